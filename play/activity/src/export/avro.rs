//! Writes an Avro container file, without compression.

use std::io::{Result, Write};

const BLOCK_SIZE: usize = 64 << 10;

/// A buffer of values in Avro's binary encoding. A record is its fields, one after the other.
#[derive(Default)]
pub struct Datum(Vec<u8>);

impl Datum {
    /// Appends a long. An int, an enum's symbol and a union's branch are encoded in the same way.
    pub fn long(&mut self, value: impl Into<i64>) -> &mut Datum {
        let value: i64 = value.into();
        let mut zigzag = (value << 1 ^ value >> 63) as u64;
        while zigzag >= 0x80 {
            self.0.push(zigzag as u8 | 0x80);
            zigzag >>= 7;
        }
        self.fixed(&[zigzag as u8])
    }

    pub fn string(&mut self, text: &str) -> &mut Datum {
        self.long(text.len() as i64).fixed(text.as_bytes())
    }

    pub fn fixed(&mut self, bytes: &[u8]) -> &mut Datum {
        self.0.extend_from_slice(bytes);
        self
    }
}

/// An Avro container file that is being written, one block at a time.
pub struct Container {
    header: Datum,
    marker: [u8; 16],
    block: Datum,
    count: i64,
}

impl Container {
    pub fn new(schema: &str) -> Container {
        let (mut header, marker) = (Datum::default(), fastrand::u128(..).to_le_bytes());
        header
            .fixed(b"Obj\x01")
            .long(2)
            .string("avro.schema")
            .string(schema)
            .string("avro.codec")
            .string("null")
            .long(0)
            .fixed(&marker);
        Container { header, marker, block: Datum::default(), count: 0 }
    }

    pub fn next_record(&mut self) -> &mut Datum {
        self.count += 1;
        &mut self.block
    }

    /// Writes the records so far, if they fill a block or are the last.
    pub fn write(&mut self, is_last: bool, out: &mut dyn Write) -> Result<()> {
        if self.count == 0 || !is_last && self.block.0.len() < BLOCK_SIZE {
            return Ok(());
        }
        let (mut bytes, block) =
            (std::mem::take(&mut self.header), std::mem::take(&mut self.block).0);
        out.write_all(
            &bytes
                .long(std::mem::take(&mut self.count))
                .long(block.len() as i64)
                .fixed(&block)
                .fixed(&self.marker)
                .0,
        )
    }
}
