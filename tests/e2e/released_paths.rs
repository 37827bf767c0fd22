//! Every public path of the release b116ee7 still resolves. The compiler checks this file.
#![allow(deprecated, unused_imports, clippy::unsafe_removed_from_name)]

macro_rules! resolves {
    ($($module:ident)::+: $($name:ident)+) => {
        const _: () = {
            use $($module)::+ as parent;
            $(use parent::$name as _;)+
        };
    };
}

resolves!(tlog_activity: AuditLog Event Wanted event export scan start_of);
resolves!(tlog_activity::event: APPEND Action Address CLOSE_ON_EXEC CREATE EXCLUSIVE Event File
    Process READ_WRITE SYNC Socket TRUNCATE WRITE_ONLY);
resolves!(tlog_activity::export: EventWriter FORMATS Format indented);
resolves!(tlog_play: activity assembler command inline reader screen text tlog_play);
resolves!(tlog_play::activity: AuditArgs AuditLog Event event format scan start_of);
resolves!(tlog_play::activity::event: APPEND Action Address CLOSE_ON_EXEC CREATE EXCLUSIVE Event
    File Process READ_WRITE SYNC Socket TRUNCATE WRITE_ONLY);
resolves!(tlog_play::activity::format: EventWriter FORMATS Format indented);
resolves!(tlog_play::assembler: Assembler Key Kind Problem Recording Rivalry Secrecy Status Step
    Visit is_look_alike look_alike_warning namesake_warning stable_hash);
resolves!(tlog_play::command: Negative definition main);
resolves!(tlog_play::inline: Sanitizer);
resolves!(tlog_play::reader: Entry Item Place Reader Sender Sink SourceName UNSEALED_FIELDS files
    journal walk);
resolves!(tlog_play::reader::files: Files POLL_INTERVAL Stream includes open_named);
resolves!(tlog_play::reader::journal: DESCRIPTION Journal MAGIC Marks POLL_INTERVAL);
resolves!(tlog_play::reader::walk: Found unrotated walk);
resolves!(tlog_play::screen: Attribute Cell Color InputStart Line MAX_COLS MAX_ROWS Moment Pane
    Pen Row Screen Stamp Tracer Watcher budget parser);
resolves!(tlog_play::screen::budget: ALLOWANCE Budget CUT_SHORT);
resolves!(tlog_play::screen::parser: Handler Parser Sequence);
resolves!(tlog_play::text: commands hits traced_keys typed);
resolves!(tlog_play::text::commands: Command Commands);
resolves!(tlog_play::text::hits: Hit Hits pattern);
resolves!(tlog_play::text::traced_keys: TracedKeys);
resolves!(tlog_play::text::typed: Key MASKED TypedLines keys);
resolves!(tlog_play::tlog_play: default_config definition main);
resolves!(tlog_rec: command session);
resolves!(tlog_rec::command: definition main);
resolves!(tlog_rec::session: definition main);
resolves!(tlog_review: bound command_finder commands export index list page redact search seen
    timeline verdicts);
resolves!(tlog_review::bound: Bound Span);
resolves!(tlog_review::command_finder: CommandFinder);
resolves!(tlog_review::commands: AUDIT_TICK Listed commands);
resolves!(tlog_review::export: Bound Clip Export FORMATS Format Options Request export
    export_redacted);
resolves!(tlog_review::index: Updated attach exists update);
resolves!(tlog_review::list: is_interactive list);
resolves!(tlog_review::page: FRAME Frames SCRIPT STYLE Text alerts facts title);
resolves!(tlog_review::redact: Kept Patterns Redacted Redaction Rules Tally);
resolves!(tlog_review::search: FoundLine Query SearchResult Subject Take search search_activity
    search_activity_for_secrets search_redacted search_secrets sieve_for_nothing);
resolves!(tlog_review::seen: Document Transcriber);
resolves!(tlog_review::timeline: Timeline cut_short_warning);
resolves!(tlog_review::verdicts: Verdicts verify);
resolves!(tlog_shared: DecodeError Decoder Encoder Event Identity Message Size Stream access_log
    age arguments bounded choice cipher config decoder encoder encryption extras hash json
    message noise process_stat seal small_file streams summary syslog text);
resolves!(tlog_shared::access_log: Level Request access diagnostic is_open open out);
resolves!(tlog_shared::age: CHUNK_SIZE FIRST_LINE FileKey IDENTITY_PREFIX Recipient chunk_number
    encrypt header_mac key_bytes payload_cipher spell_key);
resolves!(tlog_shared::arguments: hide_after);
resolves!(tlog_shared::bounded: Helper Task no_answer);
resolves!(tlog_shared::choice: Choice);
resolves!(tlog_shared::cipher: Cipher TAG_SIZE random);
resolves!(tlog_shared::config: ACCESS_LOG Config ConfigError Key Kind Layer drop_ins recorder
    tlog_style_command tlog_style_matches tlog_style_matches_from);
resolves!(tlog_shared::config::drop_ins: folder_of is_named_as_one of);
resolves!(tlog_shared::config::recorder: FACILITIES PLACEHOLDERS PRIORITIES REC_FILE SESSION_FILE
    rec_defaults session_defaults unknown_placeholders);
resolves!(tlog_shared::decoder: Damage DecodeError Decoder MAX_MESSAGE holds_documents);
resolves!(tlog_shared::encoder: ENVELOPE Encoder MAX_PAYLOAD MIN_PAYLOAD Stream unfinished_length);
resolves!(tlog_shared::encryption: FIELD UNLOADED is_wanted recipients);
resolves!(tlog_shared::extras: Dropped End Extras NAMES whole_number);
resolves!(tlog_shared::hash: stable_hash);
resolves!(tlog_shared::json: Cursor JsonError MAX_DEPTH escape_unsafe json_line push_number
    push_string push_value);
resolves!(tlog_shared::message: Content Event Identity Message NO_SESSION Size Spelling Version);
resolves!(tlog_shared::noise: Fields Shortcut avx512);
resolves!(tlog_shared::noise::avx512: is_supported spell_pairs);
resolves!(tlog_shared::process_stat: ProcessStat);
resolves!(tlog_shared::seal: CHAIN_START Hash PublicKey SIGNED_EVERY Seal Sealer SecretKey);
resolves!(tlog_shared::small_file: read read_text);
resolves!(tlog_shared::streams: FILE FOLDER Role offset);
resolves!(tlog_shared::summary: CURRENT_LINK Facts SUMMARY_FILE Summary is_plain_shell
    is_recorders is_segment stored_size);
resolves!(tlog_shared::syslog: SOCKET Syslog);
resolves!(tlog_shared::text: Transcoder file_to_utf8 is_unsafe path_component printable
    shell_quote);
resolves!(tlog_store: arrival assembler entry filter hints keyring monitor parallel reader scratch
    sender source time verify);
resolves!(tlog_store::arrival: Origin Scanner compression conversion journal_export typescript);
resolves!(tlog_store::arrival::compression: Compression Out Unpacked Zstd unsupported);
resolves!(tlog_store::arrival::conversion: Beginning Conversion USUAL_SIZE);
resolves!(tlog_store::arrival::journal_export: JournalExport Part begins next_part);
resolves!(tlog_store::arrival::typescript: Header MAX_CLOSING Typescript without_closing);
resolves!(tlog_store::assembler: Assembler Key Kind Problem Recording Rivalry Secrecy Status Step
    Visit is_look_alike look_alike_warning namesake_warning stable_hash);
resolves!(tlog_store::entry: Entry Item Place Sender Sink SourceName UNSEALED_FIELDS);
resolves!(tlog_store::filter: Filter names_host);
resolves!(tlog_store::hints: wrong_in_name wrong_in_summary);
resolves!(tlog_store::keyring: Keyring);
resolves!(tlog_store::monitor: Exchange Flow Monitor Notices Pass Progress StopSwitch);
resolves!(tlog_store::parallel: map thread_count);
resolves!(tlog_store::reader: Reader elasticsearch files journal walk);
resolves!(tlog_store::reader::elasticsearch: Client Connection Elasticsearch Failure document
    is_passing reason seen tls_provider);
resolves!(tlog_store::reader::elasticsearch::document: id_for id_of push_source read sender_of
    stamp);
resolves!(tlog_store::reader::elasticsearch::seen: Receipt Sieve Wanted index_for is_usable
    read_wanted);
resolves!(tlog_store::reader::files: Files POLL_INTERVAL Stream includes open_named);
resolves!(tlog_store::reader::journal: DESCRIPTION Journal MAGIC Marks POLL_INTERVAL);
resolves!(tlog_store::reader::walk: Found unrotated walk);
resolves!(tlog_store::scratch: CANNOT_WRITE Slot Vault file named_file);
resolves!(tlog_store::sender: Sender Standing is_account user_name);
resolves!(tlog_store::source: Extent Found Miss OneReading Part Sought Source Visitor catalog
    choose configured ensure_not_outranked);
resolves!(tlog_store::source::catalog: Catalog Chart Contents Description FolderId GroupId Listing
    Rows Survey VolumeId group_of);
resolves!(tlog_store::source::configured: files_for parts session_config);
resolves!(tlog_store::time: END bytes_within exact_position length local_moment parse_age
    parse_moment parse_position position rfc3339 timestamp wall_clock);
resolves!(tlog_store::verify: Check Keys Verdict);
resolves!(tlog_terminal: lines plain_text sanitizer screen screen_event traced);
resolves!(tlog_terminal::lines: commands hits traced_keys typed);
resolves!(tlog_terminal::lines::commands: Command Commands);
resolves!(tlog_terminal::lines::hits: Hit Hits pattern);
resolves!(tlog_terminal::lines::traced_keys: TracedKeys);
resolves!(tlog_terminal::lines::typed: Key MASKED TypedLines keys);
resolves!(tlog_terminal::plain_text: PlainText);
resolves!(tlog_terminal::sanitizer: Sanitizer);
resolves!(tlog_terminal::screen: Attribute Cell Color InputStart Line MAX_COLS MAX_ROWS Moment
    Pane Pen Row Screen Stamp Tracer Watcher budget parser);
resolves!(tlog_terminal::screen::budget: ALLOWANCE Budget CUT_SHORT);
resolves!(tlog_terminal::screen::parser: Handler Parser Sequence);
resolves!(tlog_terminal::screen_event: ScreenEvent);
resolves!(tlog_terminal::traced: Inspector NOWHERE Traced View);
