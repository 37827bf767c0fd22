//! Medians and ratios, as Markdown.

pub fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() * percent / 100]
}

/// Each contender's samples, taken in turns. The first round only warms the caches.
pub fn in_turns<T>(
    rounds: usize,
    contenders: &[T],
    mut measure: impl FnMut(&T) -> f64,
) -> Vec<Vec<f64>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for round in 0..=rounds {
        for turn in 0..contenders.len() {
            let index = (turn + round) % contenders.len();
            let sample = measure(&contenders[index]);
            samples[index].extend((round > 0).then_some(sample));
        }
    }
    samples
}

pub fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.001 => format!("{:.0} µs", seconds * 1e6),
        ..0.02 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Each contender's median, and that as a multiple of the first one's.
pub fn medians(title: &str, names: &[&str], samples: &[Vec<f64>]) {
    heading(&format!("{title} (median of {})", samples[0].len()), &["", "time", "ratio"]);
    for (name, own) in names.iter().zip(samples) {
        let median = percentile(own, 50);
        row(&[
            name.to_string(),
            duration(median),
            format!("{:.2}", median / percentile(&samples[0], 50)),
        ]);
    }
}
