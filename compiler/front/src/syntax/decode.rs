//! From the bytes of a file to text with `\n` line ends, and back.

/// Text that could not all be decoded.
pub struct Undecodable {
    /// The text, with U+FFFD for what was wrong.
    pub text: String,
    /// Where the first such character is.
    pub position: usize,
    pub encoding: &'static str,
}

/// Reads UTF-8, or UTF-16 that starts with a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<String, Undecodable> {
    match bytes {
        [0xFF, 0xFE, rest @ ..] => assemble("UTF-16", utf16(rest, u16::from_le_bytes)),
        [0xFE, 0xFF, rest @ ..] => assemble("UTF-16", utf16(rest, u16::from_be_bytes)),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match str::from_utf8(rest) {
            Ok(text) if !text.contains('\r') && !text.contains('\0') => Ok(text.to_owned()),
            _ => assemble("UTF-8", utf8(rest)),
        },
    }
}

/// Writes text with the encoding and the byte-order mark of `model`, and with line ends like its first.
pub fn encode_like(model: &[u8], text: &str) -> Vec<u8> {
    let as_utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(bytes).collect()
    };
    match model {
        [0xFF, 0xFE, rest @ ..] => as_utf16(with_ends_of(utf16(rest, u16::from_le_bytes), text), u16::to_le_bytes),
        [0xFE, 0xFF, rest @ ..] => as_utf16(with_ends_of(utf16(rest, u16::from_be_bytes), text), u16::to_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] => [&model[..3], with_ends_of(utf8(rest), text).as_bytes()].concat(),
        _ => with_ends_of(utf8(model), text).into_bytes(),
    }
}

fn with_ends_of(model: impl Iterator<Item = Option<char>>, text: &str) -> String {
    let mut from_first_end = model.flatten().skip_while(|character| !matches!(character, '\r' | '\n'));
    match (from_first_end.next(), from_first_end.next()) {
        (Some('\r'), Some('\n')) => text.replace('\n', "\r\n"),
        (Some('\r'), _) => text.replace('\n', "\r"),
        _ => text.to_owned(),
    }
}

fn utf8(bytes: &[u8]) -> impl Iterator<Item = Option<char>> {
    bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars().map(Some).chain(chunk.invalid().first().map(|_| None)))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> impl Iterator<Item = Option<char>> {
    let (pairs, odd) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().map(move |&pair| unit(pair))).map(Result::ok).chain(odd.iter().map(|_| None))
}

fn assemble(encoding: &'static str, characters: impl Iterator<Item = Option<char>>) -> Result<String, Undecodable> {
    let mut text = String::new();
    let mut first_fault = None;
    let mut previous = None;
    for character in characters {
        match character {
            Some('\n') if previous == Some('\r') => {}
            Some('\r') => text.push('\n'),
            // Zero bytes at the very start are the sign of a wider encoding.
            Some(character) if character != '\0' || text.len() > 1 => text.push(character),
            _ => {
                first_fault.get_or_insert(text.len());
                text.push(char::REPLACEMENT_CHARACTER);
            }
        }
        previous = character;
    }
    match first_fault {
        None => Ok(text),
        Some(position) => Err(Undecodable { text, position, encoding }),
    }
}
