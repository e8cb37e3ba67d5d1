//! Finds the Number that would be at some index if all were sorted, with -0 before 0.

/// Up to this many Numbers, counting those below each is quicker than moving them, as it has no branch to guess.
const MOST_COUNTED: usize = 12;

/// An integer that is ordered as the double with these bits is. Applied again, it gives the bits back.
fn ranked(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// The Number at an index, and the one after it if that is wanted, or else the same again. None of the Numbers may be
/// NaN, and they are left in a form of no further use.
pub fn with_next(numbers: &mut [f64], index: usize, wants_next: bool) -> (f64, f64) {
    // SAFETY: any bits are both a double and an integer, of the same size and alignment.
    let keys: &mut [i64] = unsafe { std::slice::from_raw_parts_mut(numbers.as_mut_ptr().cast(), numbers.len()) };
    keys.iter_mut().for_each(|key| *key = ranked(*key));
    let (at, next) = if keys.len() <= MOST_COUNTED {
        let mut sorted = [0; MOST_COUNTED];
        for (own, &key) in keys.iter().enumerate() {
            let before = keys[..own].iter().filter(|&&other| other <= key).count();
            sorted[before + keys[own + 1..].iter().filter(|&&other| other < key).count()] = key;
        }
        (sorted[index], sorted[index + usize::from(wants_next)])
    } else {
        let (_, &mut at, larger) = keys.select_nth_unstable(index);
        (at, wants_next.then(|| larger.iter().copied().min()).flatten().unwrap_or(at))
    };
    [at, next].map(|key| f64::from_bits(ranked(key) as u64)).into()
}
