complete -c tlog-play -s s -l speed -d 'Play this many times as fast' -r
complete -c tlog-play -s f -l follow -d 'Wait for new messages and play them' -r
complete -c tlog-play -s g -l goto -d 'Begin at this position: start, end or HH:MM:SS.sss' -r
complete -c tlog-play -s p -l paused -d 'Begin paused' -r
complete -c tlog-play -l persist -d 'Ignore the keys that quit, and exit at the end' -r
complete -c tlog-play -l lax -d 'Inline, play on past missing and damaged messages' -r
complete -c tlog-play -l inline -d 'Stream to standard output instead of taking the screen' -r
complete -c tlog-play -l idle-limit -d 'Cut every pause to this length' -r
complete -c tlog-play -l key -d 'Check seals with this public key, file of keys or folder; can be repeated' -r
complete -c tlog-play -l audit-log -d 'The audit log for the activity panel; can be repeated' -r
complete -c tlog-play -l access-log -d 'Log who did what to this file, or to syslog' -r
complete -c tlog-play -s i -l file-path -d 'The file or folder to read; - for standard input' -r
complete -c tlog-play -l es-baseurl -d 'The URL of an Elasticsearch index, with or without /_search' -r
complete -c tlog-play -l es-query -d 'The query string that finds the recording' -r
complete -c tlog-play -l es-verbose -d 'Print each request and its outcome' -r
complete -c tlog-play -l es-ca -d 'Trust the certificates in this PEM file instead of the system\'s' -r
complete -c tlog-play -l es-timeout -d 'Give each request this many seconds [default: 60]' -r
complete -c tlog-play -s S -l journal-since -d 'Read the journal from this many seconds after the Epoch' -r
complete -c tlog-play -s U -l journal-until -d 'Read the journal up to this many seconds after the Epoch' -r
complete -c tlog-play -s M -l journal-match -d 'A journal match: FIELD=value, OR or AND; can be repeated' -r
complete -c tlog-play -s N -l journal-namespace -d 'The journal namespace to read' -r
complete -c tlog-play -s m -l file-match -l rec -d 'The recording to play: its ID, or a unique part of it' -r
complete -c tlog-play -s r -l reader -d 'Where to read from (file, journal, es) [default: file]' -r
complete -c tlog-play -s v -l version -d 'Print the version'
complete -c tlog-play -l configuration -d 'Print the settings in effect as JSON, and exit'
complete -c tlog-play -s h -l help -d 'Print help'
