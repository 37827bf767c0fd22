complete -c tlog-rec -s w -l writer -d 'Where messages go (journal, syslog, file, segments) [default: file]' -r
complete -c tlog-rec -l semaphore -d 'Write READY to this file once recording has begun' -r
complete -c tlog-rec -l latency -d 'Hold captured data at most this many seconds [default: 10]' -r
complete -c tlog-rec -l payload -d 'Put at most this many encoded bytes in a message [default: 2048]' -r
complete -c tlog-rec -l on-failure -d 'What to do when messages cannot be written (terminate, continue) [default: terminate]' -r
complete -c tlog-rec -l write-timeout -d 'A writer that takes nothing for this many seconds has failed [default: 8]' -r
complete -c tlog-rec -l fallback-path -d 'A file that takes the messages while the writer fails' -r
complete -c tlog-rec -l log-input -d 'Record input [default: false]' -r
complete -c tlog-rec -l log-piped-input -d 'Record the input that does not come from a terminal [default: false]' -r
complete -c tlog-rec -l log-output -d 'Record output [default: true]' -r
complete -c tlog-rec -l log-window -d 'Record window sizes [default: true]' -r
complete -c tlog-rec -l log-passwords -d 'Record passwords as other input, instead of masking them [default: false]' -r
complete -c tlog-rec -l limit-rate -d 'The rate limit, in message bytes a second [default: 16384]' -r
complete -c tlog-rec -l limit-burst -d 'How many message bytes may run ahead of the rate [default: 32768]' -r
complete -c tlog-rec -l limit-action -d 'What to do above the limit (pass, delay, drop) [default: pass]' -r
complete -c tlog-rec -s o -l file-path -d 'The file writer\'s file; takes {user}, {host}, {rec} and {date}' -r
complete -c tlog-rec -l segments-dir -d 'The folder under which the segments writer keeps recordings' -r
complete -c tlog-rec -l segments-rotate -d 'Begin a new segment after this many seconds [default: 300]' -r
complete -c tlog-rec -l seal-key -d 'Seal the messages with this private key, from tlog keygen' -r
complete -c tlog-rec -l access-log -d 'Log who did what to this file, or to syslog' -r
complete -c tlog-rec -l syslog-facility -d 'The syslog writer\'s facility (kern, user, mail, daemon, auth, syslog, lpr, news, uucp, cron, authpriv, ftp, local0, local1, local2, local3, local4, local5, local6, local7) [default: authpriv]' -r
complete -c tlog-rec -l syslog-priority -d 'The syslog writer\'s priority (emerg, alert, crit, err, warning, notice, info, debug) [default: info]' -r
complete -c tlog-rec -l journal-priority -d 'The journal writer\'s priority (emerg, alert, crit, err, warning, notice, info, debug) [default: info]' -r
complete -c tlog-rec -l journal-augment -d 'Add TLOG_REC, TLOG_USER, TLOG_SESSION and TLOG_ID to journal entries [default: true]' -r
complete -c tlog-rec -s v -l version -d 'Print the version'
complete -c tlog-rec -l configuration -d 'Print the settings in effect as JSON, and exit'
complete -c tlog-rec -s h -l help -d 'Print help'
