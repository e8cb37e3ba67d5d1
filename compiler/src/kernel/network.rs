//! Sorting networks: fixed lists of comparisons that sort a few Numbers with no branch.

/// The most cells whose median is found by a network.
pub const MOST_SORTED: usize = 16;

/// The pairs of places to be put in order, one pair after another. It is Batcher's merge exchange.
pub fn exchanges(length: usize) -> Vec<[usize; 2]> {
    let powers =
        |from: usize| std::iter::successors(Some(from), |power| Some(power / 2)).take_while(|&power| power > 0);
    let (top, mut pairs) = (length.next_power_of_two() / 2, Vec::new());
    for bit in powers(top) {
        let later = powers(top).take_while(|&power| power > bit).map(|power| (power - bit, bit));
        for (distance, wanted) in [(bit, 0)].into_iter().chain(later) {
            let firsts = (0..length.saturating_sub(distance)).filter(|first| first & bit == wanted);
            pairs.extend(firsts.map(|first| [first, first + distance]));
        }
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A network that sorts every list of zeros and ones sorts any list.
    #[test]
    fn every_network_sorts() {
        for length in 1..=MOST_SORTED {
            let pairs = exchanges(length);
            for bits in 0..1u32 << length {
                let exchange = |bits: u32, &[low, high]: &[usize; 2]| {
                    if bits >> low & 1 > bits >> high & 1 { bits ^ (1 << low | 1 << high) } else { bits }
                };
                let ones = bits.count_ones();
                assert_eq!(pairs.iter().fold(bits, exchange), ((1 << ones) - 1) << (length as u32 - ones));
            }
        }
    }
}
