//! Tests of the SFTP parser, on hand-made packets.

use super::*;

const SHA256_OF_ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

fn text(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&(bytes.as_ref().len() as u32).to_be_bytes(), bytes.as_ref()].concat()
}

/// Types above 100, except 200, are the server's.
fn packet(kind: u8, id: u32, fields: &[&[u8]]) -> Vec<u8> {
    text([&[kind][..], &id.to_be_bytes(), &fields.concat()].concat())
}

fn open(path: &str, flags: u32) -> Vec<u8> {
    packet(3, 1, &[&text(path), &flags.to_be_bytes(), &[0; 4]])
}

fn handle() -> Vec<u8> {
    packet(102, 1, &[&text("h")])
}

fn read(offset: u64) -> Vec<u8> {
    packet(5, 1, &[&text("h"), &offset.to_be_bytes(), &[0, 0, 1, 0]])
}

fn data(bytes: &str) -> Vec<u8> {
    packet(103, 1, &[&text(bytes)])
}

fn write(offset: u64, bytes: &str) -> Vec<u8> {
    packet(6, 1, &[&text("h"), &offset.to_be_bytes(), &text(bytes)])
}

fn close() -> Vec<u8> {
    packet(4, 1, &[&text("h")])
}

fn status(code: u32) -> Vec<u8> {
    packet(101, 1, &[&code.to_be_bytes()])
}

fn connected() -> Sftp {
    let mut sftp = Sftp::default();
    assert!(sftp.read_requests(&packet(1, 3, &[])) && sftp.read_replies(&packet(2, 3, &[])));
    sftp
}

/// The list that these packets give, which must not depend on how they are cut.
fn listed(packets: &[Vec<u8>]) -> String {
    let lists = [1, 7, usize::MAX].map(|piece| {
        let mut sftp = connected();
        for packet in packets {
            let is_reply = (101..200).contains(&packet[4]);
            let read = if is_reply { Sftp::read_replies } else { Sftp::read_requests };
            assert!(packet.chunks(piece).all(|bytes| read(&mut sftp, bytes)));
        }
        assert!(sftp.finish().iter().all(Vec::is_empty));
        let lines = Vec::from_iter(sftp.operations.iter().map(FileOperation::to_string));
        lines.join("\n").replace(SHA256_OF_ABC, "ABC")
    });
    assert!(lists.iter().all(|list| *list == lists[0]));
    lists[0].clone()
}

#[test]
fn a_hash_is_given_only_for_a_whole_file() {
    let ok = || status(0);
    let cut_at_3 = || packet(10, 1, &[&text("h"), &[0, 0, 0, 1], &3u64.to_be_bytes()]);
    for (flags, middle, expected) in [
        (
            1,
            vec![read(0), data("ab"), read(2), data("c"), read(3), status(1)],
            "download: ok, 3 bytes, sha256 ABC",
        ),
        (1, vec![read(0), data("abc")], "download: ok, 3 bytes"),
        (1, vec![read(5), data("abc"), read(8), status(1)], "download: ok, 3 bytes"),
        (1, vec![read(0), status(4)], "download: failed, 0 bytes"),
        (0x1a, vec![write(0, "ab"), write(2, "c"), ok(), ok()], "upload: ok, 3 bytes, sha256 ABC"),
        (0x0a, vec![write(0, "abc"), ok(), cut_at_3(), ok()], "upload: ok, 3 bytes, sha256 ABC"),
        (0x0a, vec![write(0, "abc"), ok()], "upload: ok, 3 bytes"),
        (0x1a, vec![write(0, "abc"), write(0, "x"), ok(), ok()], "upload: ok, 4 bytes"),
        (0x1a, vec![write(0, "abc"), status(4)], "upload: failed, 0 bytes"),
    ] {
        let packets = [vec![open("a", flags), handle()], middle, vec![close(), ok()]].concat();
        assert_eq!(listed(&packets), format!("sftp {}", expected.replacen(':', " \"a\":", 1)));
    }
}

#[test]
fn data_for_a_guessed_handle_gets_no_false_hash() {
    let ok = || status(0);
    let first = [open("a", 0x1a), handle()];
    let at_once = [close(), open("b", 0x1a), write(0, "abc"), close()];
    let packets = [&first[..], &at_once, &[ok(), handle(), ok(), ok()]].concat();
    assert_eq!(listed(&packets), "sftp upload \"a\": ok, 0 bytes\nsftp upload \"b\": ok, 3 bytes");
}

#[test]
fn a_repeated_id_an_unknown_type_or_an_early_end_hides_nothing() {
    let (stat, remove) = (packet(7, 1, &[&text("a")]), packet(13, 1, &[&text("a\n")]));
    let packets = [
        packet(99, 1, &[]),
        stat,
        remove.clone(),
        status(2),
        status(0),
        open("b", 1),
        handle(),
        remove,
    ];
    assert_eq!(
        listed(&packets),
        r#"sftp remove "a\\n": ok
sftp remove "a\\n": unknown
sftp download "b": not closed, 0 bytes"#
    );
}

#[test]
fn past_the_bounds_operations_are_still_listed() {
    let (mut sftp, path) = (connected(), "p".repeat(4000));
    for _ in 0..5000 {
        assert!(sftp.read_requests(&packet(13, 1, &[&text(&path)])));
        assert!(sftp.pending_bytes <= MAX_PENDING_BYTES);
    }
    assert!((0..5000).all(|_| sftp.read_replies(&status(0))));
    for number in 0..2000 {
        assert!(sftp.read_requests(&open("a", 1)));
        assert!(sftp.read_replies(&packet(102, 1, &[&text(number.to_string())])));
    }
    assert_eq!(sftp.files.len(), MAX_OPEN_FILES);
    sftp.finish();
    assert_eq!(sftp.operations.len(), 7000);
}

#[test]
fn what_is_not_sftp_is_given_back() {
    let mut sftp = Sftp::default();
    assert!(!sftp.read_replies(b"Welcome\n"));
    assert_eq!(sftp.finish(), [&b""[..], b"Welcome\n"]);
    for reply in [data("asked for by nobody"), packet(2, 6, &[]), packet(77, 1, &[]), vec![0; 4]] {
        let mut sftp = connected();
        assert!(!sftp.read_replies(&reply));
        assert_eq!(sftp.finish()[1], reply);
    }
}

#[test]
fn damaged_traffic_never_panics() {
    let mut random = fastrand::Rng::with_seed(1);
    let copy = packet(200, 1, &[&text("copy-data"), &text("h"), &[0; 16], &text("h")]);
    let samples =
        [open("a", 0x1b), handle(), read(0), data("a"), write(0, "a"), close(), status(0), copy];
    for _ in 0..5000 {
        let mut sftp = connected();
        for _ in 0..20 {
            let mut packet = random.choice(&samples).unwrap().clone();
            let is_reply = (101..200).contains(&packet[4]);
            if random.u8(..8) == 0 {
                let at = random.usize(..packet.len());
                packet[at] = random.u8(..);
            }
            let _ = if is_reply { sftp.read_replies(&packet) } else { sftp.read_requests(&packet) };
        }
        sftp.finish();
        for operation in sftp.operations {
            assert_eq!(operation.to_string().parse(), Ok(operation));
        }
    }
}
