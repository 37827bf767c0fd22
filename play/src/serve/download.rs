//! `/api/download`: an export, sent as it is made.

use super::archive::Name;
use super::job::{Job, Lane, StopOnDrop};
use super::reply::{Failure, Reply, with_body};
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

const PIECE: usize = 64 << 10;
const PIECES_AHEAD: usize = 4;
/// A client that takes nothing for this long loses its turn.
const STALL_LIMIT: Duration = Duration::from_secs(30);

const INTEGRITY_HEADER: &str = "tlog-integrity";

enum Piece {
    /// The file's name, and the recording's integrity.
    Head(String, String),
    Bytes(Bytes),
    End,
    Failed(Failure),
}

pub async fn download(mut job: Job) -> Result<Reply, Failure> {
    let (stop, turn) = (StopOnDrop(job.switch.clone()), job.turn(Lane::Download).await?);
    let (sender, mut pieces) = channel(PIECES_AHEAD);
    let out = Pipe { sender, runtime: Handle::current() };
    tokio::task::spawn_blocking(move || {
        let written = write(&mut job, &out);
        if let Err(failure) = &written {
            let _ = job.log(Some(failure), 0);
        }
        drop(turn);
        let _ = out.send(written.map_or_else(Piece::Failed, |()| Piece::End));
    });
    // Until the first bytes, a failure can still have its status.
    let (mut name, mut integrity) = Default::default();
    let first = loop {
        match pieces.recv().await {
            Some(Piece::Head(given_name, text)) => (name, integrity) = (given_name, text),
            Some(Piece::Failed(failure)) => return Err(failure),
            first => break first,
        }
    };
    let mut reply = with_body(
        StatusCode::OK,
        "application/octet-stream",
        Arriving { first, pieces, _stop: stop }.boxed(),
    );
    reply.headers_mut().insert(
        CONTENT_DISPOSITION,
        HeaderValue::try_from(format!("attachment; filename=\"{name}\""))?,
    );
    let integrity = integrity.replace(|character: char| !matches!(character, ' '..='~'), "?");
    reply.headers_mut().insert(INTEGRITY_HEADER, HeaderValue::try_from(integrity)?);
    Ok(reply)
}

fn write(job: &mut Job, pipe: &Pipe) -> Result<(), Failure> {
    let server = job.server.clone();
    let (archive, params) = (&server.archive, &job.params);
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
        audit_log: &archive.audit_log,
    };
    let own_rules = params
        .flag("redact")?
        .then(|| Patterns::with(&[]))
        .transpose()?
        .map(|patterns| Rules { patterns, spans: Vec::new() });
    let (rules, mut source) = (archive.rules.as_ref().or(own_rules.as_ref()), archive.source());
    let (mut recording, filter) = archive.locate(&source, &Name::of(params)?, &job.monitor)?;
    source.try_identities(std::slice::from_mut(&mut recording), &job.monitor)?;
    if recording.is_locked() {
        return Err(Failure::locked(source.keyring()));
    }
    request.check(&recording).map_err(|error| Failure::bad(error.to_string()))?;
    job.rec = recording.id.clone();
    job.log(None, recording.size)?;
    // The name is sent first, and some formats have no other room for the verdict.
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
    pipe.send(Piece::Head(
        format!("{stem}.{}", format.extension()),
        format!("{:.1000}", integrity.to_string()),
    ))?;
    let mut out = BufWriter::with_capacity(PIECE, pipe);
    let exported = match rules {
        Some(rules) => {
            export_redacted(&mut source, &filter, &request, rules, &job.monitor, &mut out)
                .map(|found| found.is_ok())
        }
        None => export(&mut source, &filter, &request, &job.monitor, &mut out)
            .map(|found| found.is_ok()),
    };
    // What is held back must not go out before a failure does.
    let held = out.into_parts().1.unwrap_or_default();
    match exported? {
        true => Ok(pipe.send(Piece::Bytes(held.into()))?),
        false => Err(Failure::no_recording()),
    }
}

struct Pipe {
    sender: Sender<Piece>,
    runtime: Handle,
}

impl Pipe {
    fn send(&self, piece: Piece) -> io::Result<()> {
        let sent = self.runtime.block_on(self.sender.send_timeout(piece, STALL_LIMIT));
        sent.map_err(|_| io::Error::other("the client has stopped taking the download"))
    }
}

impl Write for &Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Piece::Bytes(Bytes::copy_from_slice(bytes))).and(Ok(bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Arriving {
    first: Option<Piece>,
    pieces: Receiver<Piece>,
    _stop: StopOnDrop,
}

impl Body for Arriving {
    type Data = Bytes;
    type Error = io::Error;

    /// Anything but its end cuts the connection, so that no client takes a part for the whole.
    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let piece = match self.first.take() {
            None => std::task::ready!(self.pieces.poll_recv(context)),
            first => first,
        };
        Poll::Ready(match piece {
            Some(Piece::Bytes(bytes)) => Some(Ok(Frame::data(bytes))),
            Some(Piece::End) => None,
            _ => Some(Err(io::Error::other("the export has failed"))),
        })
    }
}
