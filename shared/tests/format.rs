//! Tests the encoder and the decoder together through the public API.

use serde_json::{Value, json};
use tlog_shared::extras::{Dropped, End};
use tlog_shared::seal::{Sealer, SecretKey};
use tlog_shared::{DecodeError, Decoder, Encoder, Event, Identity, Message, Size, Stream};

fn encoder(payload: usize) -> Encoder {
    let identity = Identity {
        host: "web1".into(),
        rec: "r-1-2".into(),
        user: "user".into(),
        term: "xterm".into(),
        session: 7,
    };
    Encoder::new(&identity, 1_700_000_000_000, payload)
}

fn lines(mut encoder: Encoder) -> Vec<String> {
    encoder.finish(End::default());
    String::from_utf8(encoder.lines().clone()).unwrap().lines().map(String::from).collect()
}

fn decode(line: &str) -> Message {
    Decoder::default().decode(line.as_bytes()).unwrap().0
}

fn refusal(line: &str) -> String {
    match Decoder::default().decode(line.as_bytes()) {
        Err(DecodeError::Damaged(damage)) => damage.cause,
        other => panic!("{line} gave {other:?}"),
    }
}

fn payload_size(line: &str) -> usize {
    let start = line.find(",\"timing\":").unwrap();
    let out_bin = line.find("\",\"out_bin\":[").unwrap();
    let end = out_bin + line[out_bin..].find(']').unwrap() + 1;
    end - start - r#","timing":"","in_txt":"","in_bin":[],"out_txt":"","out_bin":[]"#.len()
}

fn any_bytes(rng: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    for _ in 0..rng.usize(0..30) {
        match rng.u8(0..7) {
            0 => bytes.push(rng.u8(..)),
            1 => bytes.extend(rng.char(..).to_string().bytes()),
            2 => bytes.extend(rng.char('\0'..'\u{100}').to_string().bytes()),
            3 => bytes.extend(&"\u{fffd}😀".as_bytes()[..rng.usize(0..8)]),
            4 if rng.bool() => bytes.extend(b"\x1b[0m\r\n"),
            4 => bytes.extend((0..rng.usize(0..200)).map(|_| rng.u8(..))),
            // Short and long runs of what takes the most room.
            5 => (0..rng.usize(0..40)).for_each(|turn| {
                let longest = [2, 2, 2, 12, 70][rng.usize(..5)];
                bytes.extend([[1, 0xff][turn % 2]].repeat(rng.usize(1..longest)));
            }),
            _ => bytes.extend((0..rng.usize(0..70)).map(|_| rng.alphanumeric() as u8)),
        }
    }
    bytes
}

#[test]
fn any_events_at_any_payload_come_back_the_same_within_the_bound() {
    for seed in 0..1500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let payload = [32, rng.usize(32..130), rng.usize(32..3000)][seed as usize % 3];
        let mut encoder = encoder(payload);
        let (mut sent, mut windows, mut pos) = ([vec![], vec![]], vec![], 0);
        for _ in 0..rng.usize(0..40) {
            pos += [0, 0, 1, rng.u64(0..500), rng.u64(0..100_000_000)][rng.usize(0..5)];
            match rng.usize(0..8) {
                0 => encoder.flush(),
                1 => {
                    let size = Size { cols: rng.u16(..), rows: rng.u16(..) };
                    encoder.window(pos, size);
                    windows.push((pos, size));
                }
                kind => {
                    let bytes = any_bytes(&mut rng);
                    encoder.data(pos, [Stream::Input, Stream::Output][kind % 2], &bytes);
                    sent[kind % 2].extend(bytes.iter().map(|&byte| (pos, byte)));
                }
            }
        }
        let (mut got, mut got_windows) = ([vec![], vec![]], vec![]);
        let mut text = String::new();
        for (index, line) in lines(encoder).iter().enumerate() {
            assert!(payload_size(line) <= payload, "seed {seed}: {line}");
            let tree: Value = serde_json::from_str(line).unwrap();
            text += tree["out_txt"].as_str().unwrap();
            let message = decode(line);
            assert_eq!(message.id, index as u64 + 1);
            assert_eq!(message.time, Some(1_700_000_000_000 + message.pos));
            for (pos, event) in message.events() {
                match event {
                    Event::Input(bytes) => got[0].extend(bytes.iter().map(|&b| (pos, b))),
                    Event::Output(bytes) => got[1].extend(bytes.iter().map(|&b| (pos, b))),
                    Event::Window(size) => got_windows.push((pos, size)),
                }
            }
        }
        got_windows.dedup_by_key(|window| window.1);
        assert_eq!(got_windows, windows, "seed {seed}");
        for (sent, got) in sent.iter().zip(&got) {
            assert_eq!(sent.len(), got.len(), "seed {seed}");
            for (sent, got) in sent.iter().zip(got) {
                assert_eq!(sent.1, got.1, "seed {seed}");
                // Only the first bytes of a split character wait for the rest.
                assert!(sent.0 == got.0 || sent.1 >= 0x80 && sent.0 < got.0, "seed {seed}");
            }
        }
        let output: Vec<u8> = sent[1].iter().map(|sent| sent.1).collect();
        assert_eq!(text, String::from_utf8_lossy(&output), "seed {seed}");
    }
}

#[test]
fn fields_are_written_in_tlogs_order() {
    let mut encoder = encoder(2048);
    encoder.window(0, Size { cols: 80, rows: 24 });
    encoder.data(5, Stream::Input, b"ls\r");
    encoder.data(7, Stream::Output, b"\xe4\xf6 \xef\xbf\xbd\x7f\xe2\x82");
    assert_eq!(
        lines(encoder),
        [concat!(
            r#"{"ver":"2.3","host":"web1","rec":"r-1-2","user":"user","term":"xterm","session":7,"#,
            r#""id":1,"pos":0,"time":1700000000.000,"timing":"=80x24+5<3+2]2/2>3]1/2","#,
            r#""in_txt":"ls\r","in_bin":[],"out_txt":"�� �\u007f�","out_bin":[228,246,226,130],"#,
            r#""end":{"pos":7}}"#
        )]
    );
}

#[test]
fn a_character_split_by_a_pause_or_by_another_stream_stays_one() {
    let mut encoder = encoder(2048);
    encoder.data(0, Stream::Output, b"a\xe6\x97");
    encoder.flush();
    encoder.data(60_000, Stream::Error, b"!");
    encoder.data(60_000, Stream::Output, b"\xa5");
    let texts: Vec<_> =
        lines(encoder).iter().map(|l| decode(l).content().out_txt.clone()).collect();
    assert_eq!(texts, ["a".as_bytes(), "!日".as_bytes()]);
}

#[test]
fn long_names_commands_and_many_marks_stay_within_the_envelope() {
    let long = "\"\u{1}é".repeat(300);
    let identity = Identity {
        host: long.clone(),
        rec: long.clone(),
        user: long.clone(),
        term: long.clone(),
        session: u32::MAX.into(),
    };
    let mut encoder = Encoder::new(&identity, 9_000_000_000_000, 32);
    encoder.seal_with(Sealer::new(SecretKey::from_seed(&[7; 32])));
    encoder.describe("remote", long.clone().into());
    encoder.command(&long.repeat(5));
    for pos in 0..200 {
        encoder.masked(pos);
        encoder.data(pos, Stream::Output, b"x");
        encoder
            .dropped(pos, &Dropped { pos, input: 1 << 50, output: 1 << 50, cause: "limit".into() });
    }
    let lines = lines(encoder);
    assert!(lines.iter().all(|line| line.len() <= 32 + 1024));
    let messages: Vec<_> = lines.iter().map(|line| decode(line)).collect();
    let command: String = messages.iter().filter_map(|m| m.extras.text("command")).collect();
    assert_eq!(command, long.repeat(5));
    assert_eq!(messages.iter().flat_map(|m| m.extras.masked()).count(), 200);
    assert_eq!(messages.iter().flat_map(|m| m.extras.dropped()).count(), 200);
}

#[test]
fn older_and_reformatted_messages_are_read() {
    for line in [
        r#"{"ver":1,"host":"h","user":"u","term":"t","session":1,"id":1,"pos":9,"timing":">2","out_txt":"é😀"}"#,
        r#"{"ver":"2","id":1,"pos":9,"timing":">2","in_txt":null,"out_txt":"\u00e9\ud83d\ude00"}"#,
        r#"{ "later": [{"a": true}], "out_txt" : "é😀", "timing": ">2", "pos": 9.0, "id": "1", "ver": 2.17 }"#,
        r#"{"ver":2.2999999999999998,"id":1,"pos":9e0,"timing":">2","out\u005ftxt":"é😀"}"#,
    ] {
        let message = decode(line);
        assert_eq!(message.events().collect::<Vec<_>>(), [(9, Event::Output("é😀".as_bytes()))]);
    }
}

#[test]
fn bad_messages_are_refused_by_cause() {
    let with = |changes: Value| {
        let mut message = json!({"ver": "2.3", "id": 1, "pos": 0, "timing": ">1", "out_txt": "a"});
        message.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        refusal(&message.to_string())
    };
    assert!(with(json!({"ver": "3.1", "timing": []})).contains("format version 3.1"));
    for timing in [">2", "", ">", "x", "=70000x1", ">1]0/1", "+99999999999999999999>1"] {
        assert!(with(json!({"timing": timing})).contains("invalid \"timing\""), "{timing}");
    }
    assert!(with(json!({"out_bin": [256]})).contains("out_bin"));
    assert!(with(json!({"id": 0})).contains("\"id\""));
    assert!(refusal(r#"{"ver":2,"id":1,"pos":0,"out_txt":"","out_txt":""}"#).contains("twice"));
    assert!(refusal(&format!("{{\"ver\":2,\"x\":{}", "[".repeat(9999))).contains("nest"));
}

#[test]
fn every_beginning_of_a_message_is_incomplete_and_other_json_is_foreign() {
    let mut encoder = encoder(2048);
    encoder.data(1, Stream::Output, b"\x1b\"\r\n\xff\x01");
    let line = lines(encoder).remove(0);
    for end in 0..line.len() {
        let outcome = Decoder::default().decode(&line.as_bytes()[..end]);
        assert!(matches!(outcome, Err(DecodeError::Incomplete { .. })), "{end}: {outcome:?}");
    }
    let other = br#"{"id":"x","host":{"name":"h"},"time":"noon","ver":"9"}"#;
    assert_eq!(Decoder::default().decode(other).unwrap_err(), DecodeError::Foreign);
}
