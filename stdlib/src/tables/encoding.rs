//! Finds a text file's encoding, and turns it into UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use extend_runtime::Outcome;
use extend_runtime::native::Call;

use super::source::{Remark, Source};
use crate::support::{excerpt, make_room, room_for};

const ADVICE: &str = "`readTable`'s option `encoding` says which it is";
/// The guess goes by so many bytes of the lines that are not ASCII.
const SAMPLE_BYTES: usize = 256 << 10;

/// Knows the labels of the web, and the usual ones of Python and Windows.
pub fn named(label: &[u8]) -> Option<&'static Encoding> {
    let label = str::from_utf8(label).ok()?.to_ascii_lowercase();
    let label = match label.replace('_', "-").as_str() {
        "utf-8-sig" => "utf-8",
        "utf16" | "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        "latin-1" => "latin1",
        "mac-roman" | "macroman" => "macintosh",
        "cp874" => "windows-874",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => &label,
    };
    [label, &label.replace('_', "-")].iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

/// The encoding that a byte-order mark shows, or else the `stated` one, or else UTF-16 if zero bytes show that. Also
/// gives the length of the mark. Refuses what is not text.
pub fn evident(
    source: &Source,
    stated: Option<&'static Encoding>,
    warnings: &mut Vec<Remark>,
) -> Result<Option<(&'static Encoding, usize)>, Remark> {
    let head = source.read(0..4096)?;
    if let [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] = head[..] {
        return Err(Remark::new("it is UTF-32").hint("save it as UTF-8"));
    }
    if let Some(known) = Encoding::for_bom(&head).or(stated.map(|encoding| (encoding, 0))) {
        return Ok(Some(known));
    }
    let Some(zero) = memchr::memchr(0, &head) else { return Ok(None) };
    // In UTF-16, every other byte of digits and separators is zero.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match [zeros(0), zeros(1)] {
        [even, odd] if 8 * odd > head.len() && odd > 8 * even => UTF_16LE,
        [even, odd] if 8 * even > head.len() && even > 8 * odd => UTF_16BE,
        _ => {
            let hint = "if it is text after all, `readTable`'s option `encoding` says of which kind";
            return Err(Remark::at(zero, "it holds a zero byte, so it is not text").hint(hint));
        }
    };
    let text = format!("there is no byte-order mark; the encoding is guessed to be {}", encoding.name());
    warnings.push(Remark::at(0, text).hint(ADVICE));
    Ok(Some((encoding, 0)))
}

/// The text from `start` on, in UTF-8.
pub fn decode(call: &Call, source: &Source, encoding: &'static Encoding, start: usize) -> Outcome<Source> {
    call.reserve(source.length)?;
    let bytes = source.read(start..source.length).map_err(|error| source.error(call, error.into()))?;
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let (mut text, mut part, mut rest) = (room_for(call, bytes.len())?, vec![0; 64 << 10], &bytes[..]);
    let result = loop {
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(rest, &mut part, true);
        make_room(call, &mut text, written)?;
        text.extend_from_slice(&part[..written]);
        rest = &rest[read..];
        if result != DecoderResult::OutputFull {
            break result;
        }
    };
    let decoded = Source::in_memory(source.name.clone(), text);
    if result == DecoderResult::InputEmpty {
        return Ok(decoded);
    }
    let remark = Remark::at(decoded.length, format!("this is not valid {}", encoding.name()));
    Err(decoded.error(call, remark.hint(format!("the file may be cut short, or in another encoding: {ADVICE}"))))
}

/// Decodes text that is not UTF-8 by the likeliest legacy encoding, and adds a warning that says which.
pub fn decode_by_guess(call: &Call, source: &Source, warnings: &mut Vec<Remark>) -> Outcome<Source> {
    call.reserve(source.length)?;
    let encoding = call.detached(|| guess(&source.read(0..source.length)?));
    let encoding = encoding.map_err(|remark| source.error(call, remark))?;
    let decoded = decode(call, source, encoding, 0)?;
    let text = decoded.read(0..decoded.length).map_err(|error| source.error(call, error.into()))?;
    let at = Encoding::ascii_valid_up_to(&text);
    let (name, example) = (encoding.name(), field_around(&text, at));
    let text = format!("the file is not UTF-8, so its encoding is guessed to be {name}, as in {example}");
    warnings.push(Remark::at(at, text).hint(ADVICE));
    Ok(decoded)
}

fn guess(bytes: &[u8]) -> Result<&'static Encoding, Remark> {
    const POUND: u8 = 0xA3;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let (mut sampled, mut unicode_lines, mut other_lines, mut has_pounds) = (0, 0, 0, false);
    for line in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_ascii()) {
        *(if str::from_utf8(line).is_ok() { &mut unicode_lines } else { &mut other_lines }) += 1;
        if sampled < SAMPLE_BYTES {
            detector.feed(line, false);
            sampled += line.len();
            has_pounds |= matches!(line, [POUND, b'0'..=b'9', ..])
                || line.windows(3).any(|three| matches!(three, [..0x80, POUND, b'0'..=b'9']));
        }
    }
    detector.feed(b"\n", true);
    // The detector weighs letters, so left to itself it takes `£4` for the Polish `Ł4`.
    let encoding = detector.guess(has_pounds.then_some(b"uk"), Utf8Detection::Deny);
    // Text in other scripts is now and then valid UTF-8 by chance, but Western text is not.
    if unicode_lines >= other_lines || (unicode_lines > 0 && encoding == WINDOWS_1252) {
        let at = Encoding::utf8_valid_up_to(bytes);
        return Err(mixture(at, &field_around(bytes, at)));
    }
    Ok(encoding)
}

/// The error for a file that is partly UTF-8.
pub fn mixture(at: usize, example: &str) -> Remark {
    Remark::at(at, format!("{example} is not UTF-8, though other text in the file is"))
        .hint(format!("save the file as UTF-8, or if it is all in one other encoding, {ADVICE}"))
}

fn field_around(text: &[u8], at: usize) -> String {
    const MOST_BEFORE: usize = 20;
    let is_edge = |byte: &&u8| b",;|\t\"\r\n".contains(byte);
    let before = text[..at].iter().rev().take(MOST_BEFORE).take_while(|byte| !is_edge(byte)).count();
    excerpt(&text[at - before..at + text[at..].iter().take_while(|byte| !is_edge(byte)).count()])
}
