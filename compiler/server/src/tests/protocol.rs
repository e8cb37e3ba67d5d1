//! The life of a connection, malformed messages, and the columns of edits.

use std::io::{Read, Write};

use serde_json::{Value, json};

use super::{Editor, uri_of};

#[test]
fn a_session_starts_and_ends_as_the_protocol_says() {
    let mut editor = Editor::connect(&[]);
    let mut code = |method| editor.request(method, Value::Null).err().map(|(code, _)| code);
    let methods = ["shutdown", "initialize", "initialize", "no/such", "textDocument/hover", "shutdown", "shutdown"];
    assert_eq!(
        methods.map(&mut code),
        [Some(-32002), None, Some(-32600), Some(-32601), Some(-32602), None, Some(-32600)]
    );
    editor.notify("exit", Value::Null);
    editor.server.join().unwrap().unwrap();

    let mut editor = Editor::with("");
    editor.notify("exit", Value::Null);
    editor.server.join().unwrap().unwrap_err();
}

#[test]
fn a_malformed_message_is_answered_and_the_session_goes_on() {
    let mut editor = Editor::with_saved(&[]);
    let deep = "[".repeat(100_000);
    for body in
        [&b"{\"id\": 1, "[..], b"\xff", deep.as_bytes(), b"[]", b"{\"id\": 7}", b"{\"id\": 1.5, \"method\": \"x\"}"]
    {
        editor.send(body);
    }
    editor.notify("textDocument/didOpen", json!({ "textDocument": 5 }));
    editor.send(r#"{"id": "last", "method": "shutdown"}"#);
    editor.notify("exit", Value::Null);
    let mut said = String::new();
    editor.from_server.read_to_string(&mut said).unwrap();
    let bodies = said.split("Content-Length").skip(1).map(|message| message.split_once("\r\n\r\n").unwrap().1);
    let summary =
        |body| serde_json::from_str(body).map(|it: Value| format!("{} {}", it["id"], it["error"]["code"])).unwrap();
    let expected = "null -32700, null -32700, null -32700, null -32600, 7 -32600, 1.5 -32600, null null, \"last\" null";
    assert_eq!(Vec::from_iter(bodies.map(summary)).join(", "), expected);
}

#[test]
fn a_broken_frame_ends_the_session_with_its_reason() {
    for (bytes, reason) in
        [("Content-Length: 999999999999999\r\n\r\n{}", "within a message"), ("hello\n", "Content-Length")]
    {
        let Editor { mut to_server, server, from_server: _kept_open, .. } = Editor::connect(&[]);
        to_server.write_all(bytes.as_bytes()).unwrap();
        drop(to_server);
        assert!(server.join().unwrap().unwrap_err().to_string().contains(reason));
    }
}

#[test]
fn a_fault_costs_one_answer() {
    let mut editor = Editor::with("faulty() { [2, 2] ‸x := 1; return x; }");
    assert_eq!(editor.request("textDocument/hover", editor.cursor.clone()).unwrap_err().0, -32603);
    assert_eq!(editor.ask("references").as_array().unwrap().len(), 2);
}

#[test]
fn columns_count_utf16_with_any_line_end_and_a_byte_order_mark() {
    for end in ["\n", "\r\n", "\r"] {
        let mut editor =
            Editor::with(&"\u{feff}global a := \"𝄞é\" + b;\n\nglobal c := \"漢𝄞\" + d;".replace('\n', end));
        assert_eq!(editor.problems("main.xtnd"), ["0:21 unknown variable `b`", "2:20 unknown variable `d`"]);
        let at = |line, character| json!({ "line": line, "character": character });
        let changes = json!([
            { "range": { "start": at(2, 20), "end": at(2, 21) }, "text": "a" },
            { "range": { "start": at(0, 14), "end": at(0, 16) }, "text": "" },
            { "range": { "start": at(0, 999), "end": at(2, 0) }, "text": " " },
            { "range": { "start": at(9, 0), "end": at(9, 9) }, "text": " global f := g;" },
        ]);
        let document = json!({ "uri": uri_of("main.xtnd"), "version": 2 });
        editor.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
        assert_eq!(editor.problems("main.xtnd"), ["0:19 unknown variable `b`", "0:57 unknown variable `g`"]);
    }
}

#[test]
fn half_of_a_surrogate_pair_is_one_column() {
    let mut editor = Editor::with_saved(&[]);
    let item =
        json!({ "uri": "untitled:1", "languageId": "x", "version": 1, "text": "global a := \"HALF\\\\ud800\" + b;" });
    let message = json!({ "method": "textDocument/didOpen", "params": { "textDocument": item } });
    editor.send(message.to_string().replace("HALF", r"\ud834\ud834\udd1e"));
    assert_eq!(editor.problems("untitled:1"), ["0:27 unknown variable `b`"]);
}
