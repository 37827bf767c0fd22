//! Merges the recordings that were only listed with those that were read.

use crate::assembler::Recording;
use std::collections::{HashMap, HashSet};

/// If a listed recording was also read, from another part, the one that was read is kept.
pub fn add_listed(recordings: &mut Vec<Recording>, listed: Vec<Recording>) {
    if listed.is_empty() {
        return;
    }
    let mut keys: HashSet<_> = recordings.iter().map(Recording::key).collect();
    let mut sent = HashMap::<String, Vec<usize>>::new();
    for recording in recordings.iter().filter(|recording| recording.sender.is_some()) {
        sent.entry(recording.id.clone()).or_default().push(recording.index);
    }
    for mut new in listed.into_iter().filter(|recording| keys.insert(recording.key())) {
        let namesakes = sent.get(&new.id).map_or(&[][..], Vec::as_slice);
        // If the sender is trusted, this is the same recording.
        if new.sender.is_none() && namesakes.iter().any(|&index| recordings[index].outranks(&new)) {
            continue;
        }
        for &index in namesakes {
            recordings[index].note_collision_with(&new);
            new.note_collision_with(&recordings[index]);
        }
        recordings.push(Recording { index: recordings.len(), ..new });
    }
}
