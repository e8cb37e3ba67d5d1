//! Reads messages. Unlike the reader of `lsp_server`, this one can go on after a message that is malformed, and takes
//! no memory on the word of a header.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message};
use serde::Deserialize;
use serde_json::{Value, json};

const LONGEST_HEADER: u64 = 4096;

/// What a client has sent.
pub enum Incoming {
    Message(Message),
    /// Something that is no message, with the answer that JSON-RPC has for it.
    Malformed(Value),
}

/// Gives `None` at the end of the input. After an error there is no telling where the next message starts.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Incoming>> {
    let Some(length) = read_headers(input)? else { return Ok(None) };
    let mut body = Vec::new();
    if (input.take(length).read_to_end(&mut body)? as u64) < length {
        return Err(io::Error::other("the input ends within a message"));
    }
    let malformed = |id: &Value, code: ErrorCode, message: String| {
        Incoming::Malformed(json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": message } }))
    };
    let parsed = serde_json::from_slice(&body).or_else(|_| serde_json::from_slice(&without_lone_surrogates(body)));
    let value: Value = match parsed {
        Ok(value) => value,
        Err(error) => return Ok(Some(malformed(&Value::Null, ErrorCode::ParseError, error.to_string()))),
    };
    let id = &value["id"];
    Ok(Some(match Message::deserialize(&value) {
        Ok(Message::Notification(_)) if !id.is_null() => {
            malformed(id, ErrorCode::InvalidRequest, "an id is a string or a 32-bit integer".to_owned())
        }
        Ok(message) if value.is_object() => Incoming::Message(message),
        _ => malformed(id, ErrorCode::InvalidRequest, "this is no request, response or notification".to_owned()),
    }))
}

/// Writes an answer that [`Message`] cannot hold, because its id is null or of the wrong type.
pub fn write(output: &mut impl Write, answer: &Value) -> io::Result<()> {
    let body = answer.to_string();
    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    output.flush()
}

fn read_headers(input: &mut impl BufRead) -> io::Result<Option<u64>> {
    let (mut length, mut is_first) = (None, true);
    loop {
        let mut line = String::new();
        if input.take(LONGEST_HEADER).read_line(&mut line)? == 0 {
            return if is_first { Ok(None) } else { Err(io::Error::other("the input ends within a header")) };
        }
        match line.trim().split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => length = value.trim().parse().ok(),
            Some(_) => {}
            None if line.trim().is_empty() && is_first => continue,
            None => return length.map(Some).ok_or_else(|| io::Error::other("a message has no valid Content-Length")),
        }
        is_first = false;
    }
}

/// An editor's buffer may hold half of a UTF-16 pair, which no Rust string can. U+FFFD takes up the same one column.
fn without_lone_surrogates(mut json: Vec<u8>) -> Vec<u8> {
    let unit = |json: &[u8], at: usize| {
        let digits = json.get(at..at + 6)?.strip_prefix(b"\\u")?;
        u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    };
    let mut at = 0;
    while at < json.len() {
        at += match (unit(&json, at), unit(&json, at + 6)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => 12,
            (Some(0xD800..=0xDFFF), _) => {
                json[at..at + 6].copy_from_slice(b"\\ufffd");
                6
            }
            _ => 1 + usize::from(json[at] == b'\\'),
        };
    }
    json
}
