//! Reads and writes the index's SQLite file. SQLite does not detect a changed byte, so each row has
//! a checksum.

use anyhow::{Result, ensure};
use crc32fast::Hasher;
use rusqlite::{Connection, OpenFlags};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

/// A digest of the source code. `build.rs` explains why the index uses it as its version.
const CODE_DIGEST: &str = env!("TLOG_CODE_DIGEST");
/// If an update locks the file for longer than this, a reader continues without the index.
const READ_TIMEOUT: Duration = Duration::from_secs(2);
const WRITE_TIMEOUT: Duration = Duration::from_secs(600);
/// An update commits after this many bytes, so that readers are not locked out for long.
const COMMIT_SIZE: usize = 4 << 20;

/// Rows are stored in the source's order, so that loaded rows lie in memory in the order of their
/// use. The table `signatures` holds the Bloom filters.
const SCHEMA: &str = "
    PRAGMA page_size = 16384;
    PRAGMA auto_vacuum = FULL;
    BEGIN;
    CREATE TABLE listings (key INTEGER NOT NULL UNIQUE, body BLOB NOT NULL);
    CREATE TABLE charts (key INTEGER NOT NULL UNIQUE, body BLOB NOT NULL);
    CREATE TABLE descriptions (key INTEGER NOT NULL UNIQUE, body BLOB NOT NULL);
    CREATE TABLE signatures (key INTEGER NOT NULL, body BLOB NOT NULL);
    CREATE INDEX signatures_by_key ON signatures (key);";

/// One of the index's tables. Each row has an integer key and a serialized body.
#[derive(Clone, Copy)]
pub enum Table {
    Listings,
    FileMaps,
    Descriptions,
    BloomFilters,
}

impl Table {
    fn name(self) -> &'static str {
        match self {
            Table::Listings => "listings",
            Table::FileMaps => "charts",
            Table::Descriptions => "descriptions",
            Table::BloomFilters => "signatures",
        }
    }

    fn checksum(self, key: u64, body: &[u8]) -> [u8; 4] {
        static OF_THIS_CODE: LazyLock<Hasher> =
            LazyLock::new(|| Hasher::new_with_initial(version().cast_unsigned()));
        let mut hasher = OF_THIS_CODE.clone();
        hasher.update(body);
        (hasher.finalize() ^ (key ^ key >> 32) as u32 ^ self as u32).to_le_bytes()
    }
}

/// An open connection to an index file.
pub struct Database {
    connection: Connection,
    uncommitted: usize,
}

fn version() -> i32 {
    (crc32fast::hash(CODE_DIGEST.as_bytes()) | 1).cast_signed()
}

impl Database {
    fn connect(path: &Path, flags: OpenFlags, timeout: Duration) -> Result<Database> {
        let connection =
            Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
        connection.busy_timeout(timeout)?;
        // Pages are read once, so a cache would only be more memory to fault in.
        connection.execute_batch("PRAGMA cache_size = 4")?;
        Ok(Database { connection, uncommitted: 0 })
    }

    fn check_version(self) -> Result<Database> {
        let found: i32 =
            self.connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
        ensure!(found == version(), "another version made it");
        Ok(self)
    }

    pub fn for_reading(path: &Path) -> Result<Database> {
        Database::connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY, READ_TIMEOUT)?.check_version()
    }

    /// The file must exist. If it is empty, the tables are created.
    pub fn for_writing(path: &Path) -> Result<Database> {
        let database = Database::connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE, WRITE_TIMEOUT)?;
        // Deleted rows are overwritten, because they reveal what the recordings contained.
        let settings =
            "PRAGMA secure_delete = ON; PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY";
        database.connection.execute_batch(settings)?;
        if path.metadata()?.len() == 0 {
            database
                .connection
                .execute_batch(&format!("{SCHEMA} PRAGMA user_version = {}; COMMIT", version()))?;
        }
        database.check_version()
    }

    pub fn check_integrity(&self) -> Result<()> {
        let verdict: String =
            self.connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
        ensure!(verdict == "ok", "{verdict}");
        Ok(())
    }

    pub fn count(&self, table: Table) -> Result<usize> {
        let count: u32 = self.connection.query_row(
            &format!("SELECT count(*) FROM {}", table.name()),
            [],
            |row| row.get(0),
        )?;
        Ok(count as usize)
    }

    /// Passes each row to `take`, in the order of insertion. Fails at the first damaged row.
    pub fn each(&self, table: Table, take: &mut dyn FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let mut query = self
            .connection
            .prepare(&format!("SELECT key, body FROM {} ORDER BY rowid", table.name()))?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let (key, stored) = (row.get::<_, i64>(0)?.cast_unsigned(), row.get_ref(1)?.as_blob()?);
            match stored.split_last_chunk() {
                Some((body, sum)) if *sum == table.checksum(key, body) => take(key, body)?,
                _ => anyhow::bail!("a row is damaged"),
            }
        }
        Ok(())
    }

    pub fn put(&mut self, table: Table, key: u64, mut body: Vec<u8>) -> Result<()> {
        body.extend(table.checksum(key, &body));
        self.change(
            body.len(),
            &format!("REPLACE INTO {} VALUES (?1, ?2)", table.name()),
            (key.cast_signed(), &body),
        )
    }

    pub fn remove(&mut self, table: Table, key: u64) -> Result<()> {
        self.change(
            4096,
            &format!("DELETE FROM {} WHERE key = ?1", table.name()),
            [key.cast_signed()],
        )
    }

    fn change(
        &mut self,
        size: usize,
        statement: &str,
        values: impl rusqlite::Params,
    ) -> Result<()> {
        if self.connection.is_autocommit() {
            self.connection.execute_batch("BEGIN IMMEDIATE")?;
        }
        self.connection.execute(statement, values)?;
        self.uncommitted += size;
        if self.uncommitted >= COMMIT_SIZE { self.commit() } else { Ok(()) }
    }

    pub fn commit(&mut self) -> Result<()> {
        self.uncommitted = 0;
        if self.connection.is_autocommit() {
            Ok(())
        } else {
            Ok(self.connection.execute_batch("COMMIT")?)
        }
    }
}
