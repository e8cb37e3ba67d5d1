//! Sessions with a server whose disk is in memory. `tests/command/editors.rs` has one with a real client and the real host.

mod agreement;
mod features;
mod protocol;
mod renaming;

use std::collections::BTreeMap;
use std::io::{self, BufReader, PipeReader, PipeWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread::{self, JoinHandle};

use extend_front::ir::{Program, Scope};
use lsp_server::Message;
use serde_json::{Value, json};

use crate::lines::Lines;
use crate::{Host, Plans, uri};

const FOLDER: &str = "/a földer";

/// The planner of a function called `slow` waits for this.
static GATE: Mutex<()> = Mutex::new(());

struct Memory(BTreeMap<PathBuf, Vec<u8>>);

impl Host for Memory {
    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        self.0.keys().any(|file| file.starts_with(path)).then(|| path.components().collect())
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.0.get(path).cloned().ok_or(io::ErrorKind::NotFound.into())
    }

    fn sources_under(&self, folder: &Path, _: usize) -> Vec<PathBuf> {
        self.0.keys().filter(|file| file.starts_with(folder)).cloned().collect()
    }

    fn explain(&self, program: &Program, scope: Scope) -> Plans {
        assert_ne!(program.scope_name(scope), "faulty", "this stands for a fault in the planner");
        let _gate = (program.scope_name(scope) == "slow").then(|| GATE.lock());
        program.slots(scope).iter().map(|slot| (slot.name.clone(), vec!["title".into(), "detail".into()])).collect()
    }
}

/// A client. In the texts that it is given, `‸` marks the cursor.
struct Editor {
    to_server: PipeWriter,
    from_server: BufReader<PipeReader>,
    server: JoinHandle<io::Result<()>>,
    texts: BTreeMap<String, String>,
    cursor: Value,
    /// The latest diagnostics, by URI.
    diagnostics: BTreeMap<String, Value>,
}

fn uri_of(name: &str) -> String {
    if name.contains(':') { name.to_owned() } else { uri::from_path(&Path::new(FOLDER).join(name)).0 }
}

impl Editor {
    fn connect(saved: &[(&str, &str)]) -> Self {
        let files = saved.iter().chain(&[("notes.txt", "")]);
        let disk = Memory(files.map(|(name, text)| (Path::new(FOLDER).join(name), text.as_bytes().to_vec())).collect());
        let disk = Box::leak(Box::new(disk));
        let ((input, to_server), (from_server, output)) = (io::pipe().unwrap(), io::pipe().unwrap());
        let server = thread::Builder::new().stack_size(512 << 20).spawn(move || crate::serve(disk, input, output));
        let texts = saved.iter().map(|&(name, text)| (uri_of(name), text.to_owned())).collect();
        let (from_server, server) = (BufReader::new(from_server), server.unwrap());
        Self { to_server, from_server, server, texts, cursor: Value::Null, diagnostics: BTreeMap::new() }
    }

    fn with_saved(saved: &[(&str, &str)]) -> Self {
        let mut editor = Self::connect(saved);
        editor.request("initialize", json!({ "rootUri": uri_of(""), "capabilities": [] })).unwrap();
        editor
    }

    fn with(text: &str) -> Self {
        let mut editor = Self::with_saved(&[]);
        editor.open("main.xtnd", text);
        editor
    }

    fn send(&mut self, body: impl AsRef<[u8]>) {
        write!(self.to_server, "Content-Length: {}\r\n\r\n", body.as_ref().len()).unwrap();
        self.to_server.write_all(body.as_ref()).unwrap();
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string());
    }

    /// Gives the result, or the code and the message of the error.
    fn request(&mut self, method: &str, params: Value) -> Result<Value, (i32, String)> {
        self.send(json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string());
        loop {
            match Message::read(&mut self.from_server).unwrap().unwrap() {
                Message::Response(response) => return response.response_result.map_err(|it| (it.code, it.message)),
                Message::Notification(it) if it.method == "textDocument/publishDiagnostics" => {
                    self.diagnostics
                        .insert(it.params["uri"].as_str().unwrap().into(), it.params["diagnostics"].clone());
                }
                other => assert!(!format!("{other:?}").contains("has a fault"), "{other:?}"),
            }
        }
    }

    /// Opens a document, or gives an open one a new text.
    fn open(&mut self, name: &str, marked: &str) {
        let (uri, text) = (uri_of(name), marked.replace('‸', ""));
        if let Some(offset) = marked.find('‸') {
            self.cursor =
                json!({ "textDocument": { "uri": uri }, "position": Lines::of(&text).position(&text, offset) });
        }
        let item = json!({ "uri": uri, "languageId": "extend", "version": 1, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": item }));
        self.texts.insert(uri, text);
    }

    fn ask(&mut self, method: &str) -> Value {
        self.request(&format!("textDocument/{method}"), self.cursor.clone()).unwrap()
    }

    fn hover(&mut self) -> String {
        self.ask("hover")["contents"]["value"].as_str().unwrap_or_default().to_owned()
    }

    /// Each as `line:column` and the first line of its message.
    fn problems(&mut self, name: &str) -> Vec<String> {
        self.request("wait/forTheDiagnostics", Value::Null).unwrap_err();
        let describe = |it: &Value| {
            let (start, title) = (&it["range"]["start"], it["message"].as_str().unwrap().lines().next().unwrap());
            format!("{}:{} {title}", start["line"], start["character"])
        };
        self.diagnostics[&uri_of(name)].as_array().unwrap().iter().map(describe).collect()
    }

    fn edited(&self, uri: &str, edits: &Value) -> String {
        let mut text = self.texts[uri].clone();
        for edit in edits.as_array().unwrap().iter().rev() {
            let offset =
                |end: &str| Lines::of(&text).offset(&text, serde_json::from_value(edit["range"][end].clone()).unwrap());
            text.replace_range(offset("start")..offset("end"), edit["newText"].as_str().unwrap());
        }
        text
    }
}
