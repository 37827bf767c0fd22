//! `/api/download`: streams an export while it is being generated.

use super::job::{Job, JobClass, StopOnDrop};
use super::reply::{HttpError, Reply, with_body};
use super::served_source::RecordingRef;
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::body::{Body, Bytes, Frame};
use hyper::header::{CONTENT_DISPOSITION, HeaderValue};
use std::io::{self, BufWriter, Write};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use tlog_review::export::{FORMATS, Format, Request, export, export_redacted};
use tlog_review::redact::{Patterns, Rules};
use tlog_store::integrity::Integrity;
use tlog_store::monitor::Flow;
use tlog_store::source::Extent;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{Receiver, Sender, channel};

const CHUNK_SIZE: usize = 64 << 10;
const MAX_QUEUED_CHUNKS: usize = 4;
/// A download is aborted if the client reads nothing for this long.
const STALL_LIMIT: Duration = Duration::from_secs(30);

const INTEGRITY_HEADER: &str = "tlog-integrity";

enum Chunk {
    /// The file's name, and the recording's integrity.
    Head(String, String),
    Bytes(Bytes),
    End,
    Failed(HttpError),
}

pub async fn download(mut job: Job) -> Result<Reply, HttpError> {
    let (stop, permit) = (StopOnDrop(job.switch.clone()), job.permit(JobClass::Download).await?);
    let (sender, mut chunks) = channel(MAX_QUEUED_CHUNKS);
    let out = Pipe { sender, runtime: Handle::current() };
    tokio::task::spawn_blocking(move || {
        let written = write(&mut job, &out);
        if let Err(failure) = &written {
            let _ = job.log(Some(failure), 0);
        }
        drop(permit);
        let _ = out.send(written.map_or_else(Chunk::Failed, |()| Chunk::End));
    });
    // Wait for the first bytes, so that an early failure can still set the HTTP status.
    let (mut name, mut integrity) = Default::default();
    let first = loop {
        match chunks.recv().await {
            Some(Chunk::Head(given_name, text)) => (name, integrity) = (given_name, text),
            Some(Chunk::Failed(failure)) => return Err(failure),
            first => break first,
        }
    };
    let mut reply = with_body(
        StatusCode::OK,
        "application/octet-stream",
        StreamingBody { first, chunks, _stop: stop }.boxed(),
    );
    reply.headers_mut().insert(
        CONTENT_DISPOSITION,
        HeaderValue::try_from(format!("attachment; filename=\"{name}\""))?,
    );
    let integrity = integrity.replace(|character: char| !matches!(character, ' '..='~'), "?");
    reply.headers_mut().insert(INTEGRITY_HEADER, HeaderValue::try_from(integrity)?);
    Ok(reply)
}

fn write(job: &mut Job, pipe: &Pipe) -> Result<(), HttpError> {
    let server = job.server.clone();
    let (served, params) = (&server.served, &job.params);
    let format = params
        .choice(
            "format",
            &Vec::from_iter(FORMATS.iter().map(|format| (format.name, format.value))),
        )?
        .unwrap_or(Format::Text);
    let (from, to) = (params.read("from", str::parse)?, params.read("to", str::parse)?);
    let request = Request {
        format,
        from,
        to,
        timestamps: false,
        folds: false,
        is_for_terminal: false,
        audit_log: &served.audit_log,
    };
    let own_rules = params
        .flag("redact")?
        .then(|| Patterns::with(&[]))
        .transpose()?
        .map(|patterns| Rules { patterns, spans: Vec::new() });
    let (rules, mut source) = (served.rules.as_ref().or(own_rules.as_ref()), served.source());
    let (mut recording, filter) =
        served.locate(&source, &RecordingRef::of(params)?, &job.monitor)?;
    source.try_identities(std::slice::from_mut(&mut recording), &job.monitor)?;
    if recording.is_locked() {
        return Err(HttpError::locked(source.keyring()));
    }
    request.check(&recording).map_err(|error| HttpError::bad(error.to_string()))?;
    job.rec = recording.id.clone();
    job.log(None, recording.size)?;
    // Read the recording once to check its seal. The result goes into the file name, because some
    // formats cannot contain it.
    let quiet = job.monitor.without_notices();
    let read = source.assemble(&filter, Extent::ToEnd, &quiet, &mut |_| Ok(Flow::Continue))?;
    let integrity = read.first().unwrap_or(&recording).integrity();
    let integrity =
        Integrity { is_redacted: integrity.is_redacted || rules.is_some(), ..integrity };
    let stem = format!(
        "{:.40}-{:.40}{}{}",
        recording.identity.user,
        recording.short_id(),
        if rules.is_some() { "-redacted" } else { "" },
        if integrity.seal.is_failed() { "-SEAL-FAILED" } else { "" }
    );
    let stem =
        stem.replace(|character: char| !character.is_ascii_alphanumeric() && character != '-', "_");
    pipe.send(Chunk::Head(
        format!("{stem}.{}", format.extension()),
        format!("{:.1000}", integrity.to_string()),
    ))?;
    let mut out = BufWriter::with_capacity(CHUNK_SIZE, pipe);
    let exported = match rules {
        Some(rules) => {
            export_redacted(&mut source, &filter, &request, rules, &job.monitor, &mut out)
                .map(|found| found.is_ok())
        }
        None => export(&mut source, &filter, &request, &job.monitor, &mut out)
            .map(|found| found.is_ok()),
    };
    // Do not flush the buffer if the export failed, so that the error can be sent instead.
    let held = out.into_parts().1.unwrap_or_default();
    match exported? {
        true => Ok(pipe.send(Chunk::Bytes(held.into()))?),
        false => Err(HttpError::no_recording()),
    }
}

struct Pipe {
    sender: Sender<Chunk>,
    runtime: Handle,
}

impl Pipe {
    fn send(&self, chunk: Chunk) -> io::Result<()> {
        let sent = self.runtime.block_on(self.sender.send_timeout(chunk, STALL_LIMIT));
        sent.map_err(|_| io::Error::other("the client has stopped taking the download"))
    }
}

impl Write for &Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Chunk::Bytes(Bytes::copy_from_slice(bytes))).and(Ok(bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct StreamingBody {
    first: Option<Chunk>,
    chunks: Receiver<Chunk>,
    _stop: StopOnDrop,
}

impl Body for StreamingBody {
    type Data = Bytes;
    type Error = io::Error;

    /// A failed export aborts the connection, so that the client cannot mistake a partial file for
    /// a complete one.
    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let chunk = match self.first.take() {
            None => std::task::ready!(self.chunks.poll_recv(context)),
            first => first,
        };
        Poll::Ready(match chunk {
            Some(Chunk::Bytes(bytes)) => Some(Ok(Frame::data(bytes))),
            Some(Chunk::End) => None,
            _ => Some(Err(io::Error::other("the export has failed"))),
        })
    }
}
