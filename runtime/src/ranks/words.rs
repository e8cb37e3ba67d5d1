//! Messages are lists of 64-bit words. This puts bytes into one, and reads one from front to back.

/// Adds the bytes, eight to a word. Their number is not included.
pub fn push_bytes(words: &mut Vec<u64>, bytes: &[u8]) {
    words.extend(bytes.chunks(8).map(|chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        u64::from_ne_bytes(word)
    }));
}

/// The words that are still to be read. Each method gives `None` if there are too few.
pub struct Reader<'a>(pub &'a [u64]);

impl<'a> Reader<'a> {
    pub fn word(&mut self) -> Option<u64> {
        self.0.split_off_first().copied()
    }

    pub fn integer(&mut self) -> Option<i64> {
        self.word().map(u64::cast_signed)
    }

    pub fn words(&mut self, count: usize) -> Option<&'a [u64]> {
        self.0.split_off(..count)
    }

    /// The reverse of [`push_bytes`].
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        // SAFETY: any word is eight valid bytes.
        Some(&unsafe { self.words(count.div_ceil(8))?.align_to() }.1[..count])
    }
}
