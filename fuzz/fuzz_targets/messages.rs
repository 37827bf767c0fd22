//! Any bytes as a file, cut into any pieces, through the readers and the assembler.
#![no_main]

use tlog_store::assembler::{Assembler, Step};
use tlog_store::reader::files::FileStream;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&piece, file)) = data.split_last() else { return };
    let mut visit = |step: Step| {
        if let Step::Message(_, entry) = step {
            let mut line = Vec::new();
            entry.push_line(&mut line);
            let (again, _) = tlog_shared::Decoder::default().decode(&line).expect("a line that we print is read back");
            assert!(again.events().eq(entry.message.events()));
        }
        Ok(())
    };
    let (mut stream, mut assembler) = (FileStream::new("fuzz".as_ref()), Assembler::default());
    let mut sink = |item| assembler.push(item, &mut visit);
    file.chunks(usize::from(piece) * 4 + 1).for_each(|bytes| stream.feed(bytes, &mut sink).unwrap());
    stream.finish(&mut sink).unwrap();
    assembler.finish(&mut visit).unwrap();
});
