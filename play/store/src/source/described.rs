//! Joins the recordings that a store has described to those that were read.

use crate::assembler::Recording;
use std::collections::{HashMap, HashSet};

/// Those that have also been read, from another part, stand as they were read.
pub fn add_described(recordings: &mut Vec<Recording>, described: Vec<Recording>) {
    if described.is_empty() {
        return;
    }
    let mut keys: HashSet<_> = recordings.iter().map(Recording::key).collect();
    let mut sent = HashMap::<String, Vec<usize>>::new();
    for recording in recordings.iter().filter(|recording| recording.sender.is_some()) {
        sent.entry(recording.id.clone()).or_default().push(recording.index);
    }
    for mut new in described.into_iter().filter(|recording| keys.insert(recording.key())) {
        let namesakes = sent.get(&new.id).map_or(&[][..], Vec::as_slice);
        // From a trusted sender it is the same recording, which its messages would have joined.
        if new.sender.is_none() && namesakes.iter().any(|&index| recordings[index].outranks(&new)) {
            continue;
        }
        for &index in namesakes {
            recordings[index].meet(&new);
            new.meet(&recordings[index]);
        }
        recordings.push(Recording { index: recordings.len(), ..new });
    }
}
