//! Any bytes as the two directions of an SFTP connection.
#![no_main]

use tlog_rec::sftp::Sftp;
use tlog_shared::note::FileOperation;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut sftp = Sftp::default();
    let mut rest = data;
    if data.first().is_some_and(|byte| byte & 0x80 == 0) {
        assert!(sftp.read_requests(b"\0\0\0\x05\x01\0\0\0\x03") && sftp.read_replies(b"\0\0\0\x05\x02\0\0\0\x03"));
    }
    // Each piece has a byte of flags and a length. Most become whole packets, so that the fuzzer gets past the framing.
    while let [flags, length, after @ ..] = rest {
        let piece;
        (piece, rest) = after.split_at(after.len().min(usize::from(*length)));
        let packet = [&(piece.len() as u32).to_be_bytes(), piece].concat();
        let bytes = if flags & 2 == 0 { &packet } else { piece };
        if !(if flags & 1 == 0 { sftp.read_requests(bytes) } else { sftp.read_replies(bytes) }) {
            break;
        }
        if flags & 4 != 0 {
            sftp.list_open_files();
        }
    }
    sftp.finish();
    for operation in sftp.operations {
        let note = operation.to_string();
        assert!(!note.contains(char::is_control));
        assert_eq!(note.parse::<FileOperation>(), Ok(operation));
    }
});
