//! Activity, for other tools.

use crate::activity::{ACTIVITY, captured, events};
use crate::support::*;
use serde_json::{Value, json};

fn exported(dir: &Dir, format: &str) -> Ran {
    dir.run(&format!("{ACTIVITY} --audit-log audit --format {format}")).ok()
}

#[track_caller]
fn find<'a>(records: &'a [Value], place: &str, value: &str) -> &'a Value {
    records.iter().find(|record| record.pointer(place) == Some(&json!(value))).expect(value)
}

#[test]
fn sysprint_reads_the_right_values() {
    require!("sysprint");
    let dir = captured();
    exported(&dir, "sysflow -o a.sf");
    let (records, ours) =
        (dir.run("sysprint -o json a.sf").ok().json_lines(), events(&dir, "--audit-log audit"));
    let (rename, expected) = (find(&records, "/opflags", "RENAME"), find(&ours, "/op", "rename"));
    assert_eq!(rename["file"]["path"], "/srv/loot/my notes");
    assert_has(
        dir.run("sysprint -o flatjson a.sf").ok().json_lines()[0]["filename"].as_str().unwrap(),
        ".sf",
    );
    assert_eq!(rename["file"]["newpath"], "/srv/loot/b");
    assert_eq!(
        (&rename["proc"]["pid"], &rename["pproc"]["pid"]),
        (&expected["pid"], &expected["ppid"])
    );
    assert_eq!(rename["proc"]["args"], "loot/my notes loot/b");
    assert_eq!(rename["ts"].as_str().unwrap()[..23], expected["time"].as_str().unwrap()[..23]);
    assert_eq!(find(&records, "/proc/exe", "/usr/bin/true")["proc"]["user"], "nobody");
    let connection = &records.iter().find(|record| record["net"]["proto"] == 6).unwrap()["net"];
    assert_eq!((&connection["dip"], &connection["dport"]), (&json!("127.0.0.1"), &json!(18099)));
    assert_eq!(find(&records, "/opflags", "UNLINK")["file"]["path"], "/srv/loot/c");
    let is_flow =
        |record: &Value| record["type"] == "FF" && record["file"]["path"] == "/srv/loot/deep/x";
    assert!(records.iter().any(is_flow));
}

#[test]
fn cluefs_records() {
    let dir = captured();
    let csv = exported(&dir, "cluefs-csv").out;
    assert_has(&csv, "Z,0,root,0,root,0,/usr/bin/mkdir,");
    assert_has(&csv, ",/srv/loot,dir,mkdir,0777\n");
    assert_has(&csv, ",/srv/loot/my notes,file,creat,O_WRONLY|O_CREAT|O_TRUNC,0666\n");
    assert_has(&csv, ",/srv/loot/c,file,symlink,b\n");
    let records = exported(&dir, "cluefs-json").json_lines();
    assert_eq!(records.len(), csv.lines().count());
    let rename = find(&records, "/op/type", "rename");
    assert_eq!(rename["hdr"]["proc"], "/usr/bin/mv");
    assert_eq!(
        rename["op"],
        json!({"type": "rename", "old": "/srv/loot/my notes", "new": "/srv/loot/b", "isdir": false})
    );
}

#[test]
fn eos_records_are_the_successful_changes() {
    let records = exported(&captured(), "eos --all").json_lines();
    let text = |record: &Value, name: &str| record[name].as_str().unwrap().to_owned();
    let changes: Vec<_> = records
        .iter()
        .filter(|record| text(record, "path").starts_with("/srv"))
        .map(|record| text(record, "operation"))
        .collect();
    assert_eq!(
        changes.join(" "),
        "MKDIR CREATE UPDATE CHMOD CHOWN UPDATE TRUNCATE RENAME SYMLINK CREATE DELETE SET_XATTR MKDIR CREATE DELETE RMDIR"
    );
    let chmod = find(&records, "/operation", "CHMOD");
    assert_eq!((&chmod["before"]["mode"], &chmod["after"]["mode"]), (&json!(0o644), &json!(0o600)));
    assert_eq!(find(&records, "/operation", "RMDIR")["path"], "/srv/loot/deep/");
}
