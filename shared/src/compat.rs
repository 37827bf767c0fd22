//! Deprecated aliases that keep the paths of earlier releases working.
//!
//! Each module here is re-exported by the module of the same name, and `root` by the crate root.

#![allow(deprecated)]

pub mod root {
    #[deprecated(note = "use `timeout`")]
    pub mod bounded {
        pub use crate::timeout::Task;

        #[deprecated(note = "use `timeout::Worker`")]
        pub type Helper = crate::timeout::Worker;

        #[deprecated(note = "use `timeout::timed_out`")]
        pub fn no_answer(waited: std::time::Duration) -> std::io::Error {
            crate::timeout::timed_out(waited)
        }
    }

    #[deprecated(note = "use `binary`")]
    pub mod noise {
        #[deprecated(note = "use `binary::Buffers`")]
        pub type Fields<'a> = crate::binary::Buffers<'a>;

        #[deprecated(note = "use `binary::FastPath`")]
        pub type Shortcut = crate::binary::FastPath;

        #[cfg(target_arch = "x86_64")]
        pub mod avx512 {
            pub use crate::binary::avx512::is_supported;

            /// # Safety
            ///
            /// Call this only if [`is_supported`] returns true.
            #[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
            #[deprecated(note = "use `binary::avx512::encode_pairs`")]
            pub fn spell_pairs(bytes: &[u8], buffers: &mut crate::binary::Buffers) -> usize {
                crate::binary::avx512::encode_pairs(bytes, buffers)
            }
        }
    }
}

pub mod age {
    #[deprecated(note = "use `age::decode_key`")]
    pub fn key_bytes(text: &str, prefix: &str) -> Option<[u8; 32]> {
        crate::age::decode_key(text, prefix)
    }

    #[deprecated(note = "use `age::encode_key`")]
    pub fn spell_key(bytes: &[u8; 32], prefix: &str) -> String {
        crate::age::encode_key(bytes, prefix)
    }
}

pub mod drop_ins {
    #[deprecated(note = "use `config::drop_ins::has_drop_in_name`")]
    pub fn is_named_as_one(path: &std::path::Path) -> bool {
        crate::config::drop_ins::has_drop_in_name(path)
    }
}

pub mod encryption {
    #[deprecated(note = "use `encryption::is_configured`")]
    pub fn is_wanted(config: &crate::config::Config) -> bool {
        crate::encryption::is_configured(config)
    }
}

pub mod extras {
    #[deprecated(note = "use `json::whole_number`")]
    pub fn whole_number(value: &serde_json::Value) -> Option<u64> {
        crate::json::whole_number(value)
    }
}

pub mod message {
    #[deprecated(note = "use `message::FieldKind`")]
    pub type Spelling = crate::message::FieldKind;
}

pub mod summary {
    #[deprecated(note = "use `summary::is_recorder_file`")]
    pub fn is_recorders(name: &str) -> bool {
        crate::summary::is_recorder_file(name)
    }
}

impl crate::Encoder {
    #[deprecated(note = "use `set_fast_path`")]
    pub fn use_shortcut(&mut self, fast_path: Option<crate::binary::FastPath>) {
        self.set_fast_path(fast_path);
    }
}
