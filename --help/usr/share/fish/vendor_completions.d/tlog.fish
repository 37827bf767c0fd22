# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_tlog_global_optspecs
    string join \n access-log= h/help V/version
end

function __fish_tlog_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_tlog_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_tlog_using_subcommand
    set -l cmd (__fish_tlog_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c tlog -n "__fish_tlog_needs_command" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_needs_command" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_needs_command" -s V -l version -d 'Print version'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "list" -d 'List recordings'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "play" -d 'Play a recording'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "search" -d 'Find text as the user saw it'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "export" -d 'Write a recording in another format'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "tail" -d 'Print messages as they arrive, one a line'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "activity" -d 'Show what really ran, from the kernel\'s audit log'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "verify" -d 'Check that recordings are whole, and with a key that they are what the host wrote'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "keygen" -d 'Make a key pair for sealing'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "prune" -d 'Remove old recordings from a folder of segments'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "ship" -d 'Send messages to Elasticsearch or OpenSearch'
complete -c tlog -n "__fish_tlog_needs_command" -f -a "doctor" -d 'Check whether this host is really recording'
complete -c tlog -n "__fish_tlog_using_subcommand list" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand list" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand list" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand list" -l json -d 'Print one JSON object a line'
complete -c tlog -n "__fish_tlog_using_subcommand list" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand list" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand list" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand list" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand play" -s s -l speed -d 'Play this many times as fast' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -s f -l follow -d 'Wait for new messages and play them' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -s g -l goto -d 'Begin at this position: start, end or HH:MM:SS.sss' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -s p -l paused -d 'Begin paused' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l persist -d 'Ignore the keys that quit, and exit at the end' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l lax -d 'Inline, play on past missing and damaged messages' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l inline -d 'Stream to standard output instead of taking the screen' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l idle-limit -d 'Cut every pause to this length' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l key -d 'Check seals with this public key, file of keys or folder; can be repeated' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l audit-log -d 'The audit log for the activity panel; can be repeated' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand play" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand play" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand play" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand play" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand play" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand play" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand search" -s C -l context -d 'Show this many lines before and after each hit' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l audit-log -d 'auditd\'s log, read with its rotations; a folder; or - [default: /var/log/audit/audit.log]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand search" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand search" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand search" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand search" -s i -l ignore-case -d 'Match capitals and small letters alike'
complete -c tlog -n "__fish_tlog_using_subcommand search" -s F -l fixed-strings -d 'Take the pattern as plain text'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l input -d 'Search what was typed'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l command -d 'Search the command that each recording was started with, as in `ssh host COMMAND`'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l activity -d 'Search what the audit log says was run, changed and connected to'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l json -d 'Print one JSON object a line'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l audit-journal -d 'Read audit records from the journal [default: where there is no such file]'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand search" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand search" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand export" -l format -d 'The format [default: by the extension of -o, else text]' -r -f -a "text\t'A clean transcript (.txt)'
screen\t'The screen at --to'
commands\t'The command lines, with their times'
html\t'A page that plays it, offline (.html)'
asciicast\t'asciicast v2 (.cast)'
asciicast-v3\t'asciicast v3'
tlog\t'Its messages, unchanged (.log, .tlog, .json)'
raw\t'The exact output bytes (.raw)'
events\t'JSON lines of time, kind and base64 data (.jsonl)'"
complete -c tlog -n "__fish_tlog_using_subcommand export" -s o -l output -d 'The file to write [default: standard output]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand export" -l from -d 'Begin here: a position such as 1:30, or a date and time' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l to -d 'End here' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l audit-log -d 'auditd\'s log, read with its rotations; a folder; or - [default: /var/log/audit/audit.log]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand export" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand export" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand export" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand export" -l timestamps -d 'In text, put the time before each line'
complete -c tlog -n "__fish_tlog_using_subcommand export" -l audit-journal -d 'Read audit records from the journal [default: where there is no such file]'
complete -c tlog -n "__fish_tlog_using_subcommand export" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand export" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand export" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand export" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand tail" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand tail" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l format -d 'The format [default: by the extension of -o, else tree]' -r -f -a "tree\t'The processes, with what each changed'
json\t'Our own events, one a line (.json, .jsonl)'
sysflow\t'A SysFlow Avro file (.sf, .avro)'
cluefs-csv\t'File operations as cluefs\'s CSV records (.csv)'
cluefs-json\t'The same as its JSON records'
eos\t'Successful changes to the namespace, as EOS audit records'"
complete -c tlog -n "__fish_tlog_using_subcommand activity" -s o -l output -d 'The file to write [default: standard output]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l audit-log -d 'auditd\'s log, read with its rotations; a folder; or - [default: /var/log/audit/audit.log]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l json -d 'The same as --format json'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l all -d 'Show every call, also those that only read and those that failed'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l audit-journal -d 'Read audit records from the journal [default: where there is no such file]'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand activity" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l key -d 'A public key, a file of several, or a folder of .pub files; can be repeated' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l rec -d 'The recording with this ID, or with any part of an ID that is unique' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l user -d 'Recordings of this user' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l login -d 'Recordings of whoever logged in under this name, also after su or sudo' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l host -d 'Recordings from this host; its name without the domain will do' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l session -d 'Recordings of this audit session' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l sender -d 'Recordings that this user ID sent to the journal' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l since -d 'Recordings that ran at or after this time: RFC 3339, "2026-12-20 10:00", yesterday, 2h' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l until -d 'Recordings that began at or before this time' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l json -d 'Print one JSON object a line'
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand verify" -l last -d 'Of those that match, the one that began last'
complete -c tlog -n "__fish_tlog_using_subcommand verify" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand keygen" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand keygen" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand prune" -l older-than -d 'Remove the recordings that were last written to longer ago than this: 90d, 12h' -r
complete -c tlog -n "__fish_tlog_using_subcommand prune" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand prune" -l dry-run -d 'Only print what would be removed'
complete -c tlog -n "__fish_tlog_using_subcommand prune" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l to -d 'The URL of the Elasticsearch or OpenSearch index' -r
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l state -d 'Where to save the position [default: under $STATE_DIRECTORY or ~/.local/state/tlog]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l journal-dir -d 'Read the journal files in this folder' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l namespace -d 'Read this journal namespace' -r
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l es -d 'Read the Elasticsearch or OpenSearch index at this URL' -r
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s [env: TLOG_ES_CA]' -r -F
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l es-timeout -d 'Give each request this long [default: 60]' -r
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand ship" -s f -l follow -d 'Go on with new messages, and wait out any outage'
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l journal -d 'Read the journal'
complete -c tlog -n "__fish_tlog_using_subcommand ship" -l es-verbose -d 'Print each request and its outcome'
complete -c tlog -n "__fish_tlog_using_subcommand ship" -s h -l help -d 'Print help'
complete -c tlog -n "__fish_tlog_using_subcommand doctor" -l access-log -d 'Log this command to a file, or to syslog, as well as where tlog-play.conf says' -r
complete -c tlog -n "__fish_tlog_using_subcommand doctor" -l json -d 'Print one JSON object a line'
complete -c tlog -n "__fish_tlog_using_subcommand doctor" -s h -l help -d 'Print help'
