//! Numbers as people read them.

/// Three significant digits in the unit that fits.
pub fn time(nanos: f64) -> String {
    let size = nanos.abs();
    let (value, unit) = match size {
        _ if size < 999.5 => return format!("{nanos:.0} ns"),
        _ if size < 999.5e3 => (nanos / 1e3, "µs"),
        _ if size < 999.5e6 => (nanos / 1e6, "ms"),
        _ => (nanos / 1e9, "s"),
    };
    format!("{} {unit}", three_digits(value))
}

/// With commas between the thousands.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A count and its noun.
pub fn counted(value: u64, noun: &str) -> String {
    let plural = if noun.ends_with('s') || noun.ends_with("ch") { "es" } else { "s" };
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { plural })
}

/// A mean of counts, which need not be whole.
pub fn mean(value: f64) -> String {
    match value {
        _ if value < 0.0 => format!("-{}", mean(-value)),
        _ if value.fract() == 0.0 || value >= 100.0 => count(value.round() as u64),
        _ if value < 0.005 => format!("{value:.1e}"),
        _ => format!("{value:.2}"),
    }
}

/// How many a second, to three significant digits or more.
pub fn rate(value: f64) -> String {
    if value >= 99.95 { count(value.round() as u64) } else { three_digits(value) }
}

/// In decimal units.
pub fn bytes(value: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| value >= 0.9995 * size) {
        Some((size, unit)) => format!("{} {unit}", three_digits(value / size)),
        None => format!("{value:.0} B"),
    }
}

fn three_digits(value: f64) -> String {
    let decimals = usize::from(value.abs() < 99.95) + usize::from(value.abs() < 9.995);
    format!("{value:.decimals$}")
}

pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.0005 { "<0.1%".into() } else { format!("{:.1}%", share * 100.0) }
}

/// Serializes a whole number without a fraction, as readers of counts expect.
pub(crate) fn whole_if_possible<S: serde::Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    match *value {
        Some(whole) if whole.fract() == 0.0 && whole >= 0.0 => serializer.serialize_u64(whole as u64),
        Some(value) => serializer.serialize_f64(value),
        None => serializer.serialize_none(),
    }
}

/// Serializes a kind, a status or the like as its name.
pub(crate) fn by_name<S: serde::Serializer>(value: &impl std::fmt::Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_moves_up_to_the_next_unit() {
        let shown = [0.0, 999.4, 999.5, 9_996.0, 99_960.0, 999_600.0, -1_234_567.0, 4e12].map(time);
        assert_eq!(shown, ["0 ns", "999 ns", "1.00 µs", "10.0 µs", "100 µs", "1.00 ms", "-1.23 ms", "4000 s"]);
        assert_eq!([0, 999, 65_536, 1_000_000].map(count), ["0", "999", "65,536", "1,000,000"]);
        assert_eq!([999.0, 999_600.0, 1.5e9].map(bytes), ["999 B", "1.00 MB", "1.50 GB"]);
    }
}
