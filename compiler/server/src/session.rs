//! One connection to an editor. Messages are handled in order, so an answer is always about the text as it was asked.

use std::io::{self, BufReader, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams, Position, Range,
    TextDocumentContentChangeEvent as Change, TextDocumentIdentifier, TextDocumentPositionParams, TextEdit, Uri,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::check::Checks;
use crate::file::File;
use crate::host::Host;
use crate::lines::Lines;
use crate::planner::Planner;
use crate::problems::Published;
use crate::project::{Cursor, Project};
use crate::transport::{self, Incoming};
use crate::workspace::Workspace;
use crate::{hover, navigate, rename, suggest};

/// Why a message has not been acted on.
type Failure = (ErrorCode, String);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Running,
    ShutDown,
}

struct Session {
    stage: Stage,
    workspace: Workspace,
    checks: Checks,
    planner: Planner,
    published: Published,
    /// Whether anything has changed since the problems were last published.
    is_stale: bool,
}

/// Serves an editor until it says to exit, or goes away. It is an error if it has not asked for a shutdown by then.
///
/// The stack must have room for the deepest expression that the language allows.
pub fn serve(host: &'static dyn Host, input: impl Read + Send + 'static, mut output: impl Write) -> io::Result<()> {
    // Reading never waits for the rest, or an editor that is busy writing could deadlock with an answer.
    let (sender, queue) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let mut input = BufReader::new(input);
        while let Some(incoming) = transport::read(&mut input).transpose() {
            let is_last = incoming.is_err();
            if sender.send(incoming).is_err() || is_last {
                break;
            }
        }
    })?;
    let (workspace, (checks, planner, published)) = (Workspace::new(host, &[]), Default::default());
    let mut session = Session { stage: Stage::Starting, workspace, checks, planner, published, is_stale: false };
    let mut follows_an_edit = false;
    loop {
        let waiting = queue.try_recv().ok();
        // Of the edits that have piled up, only the outcome is checked.
        if !(follows_an_edit && waiting.as_ref().is_some_and(is_an_edit)) {
            session.publish(&mut output)?;
        }
        let Some(incoming) = waiting.or_else(|| queue.recv().ok()) else { break };
        follows_an_edit = is_an_edit(&incoming);
        match incoming? {
            Incoming::Malformed(answer) => transport::write(&mut output, &answer)?,
            Incoming::Message(Message::Response(_)) => {}
            Incoming::Message(Message::Notification(notification)) if notification.method == "exit" => break,
            Incoming::Message(Message::Notification(Notification { method, params })) => {
                if let Err((_, reason)) = guarded(|| session.note(&method, &params)) {
                    log(&mut output, &format!("{method} was ignored: {reason}"))?;
                }
            }
            Incoming::Message(Message::Request(Request { id, method, params })) => {
                let response = match guarded(|| session.answer(&method, &params)) {
                    Ok(result) => Response::new_ok(id, result),
                    Err((code, reason)) => Response::new_err(id, code as i32, reason),
                };
                Message::from(response).write(&mut output)?;
            }
        }
    }
    if session.stage == Stage::ShutDown {
        Ok(())
    } else {
        Err(io::Error::other("the editor did not ask for a shutdown"))
    }
}

fn is_an_edit(incoming: &io::Result<Incoming>) -> bool {
    matches!(incoming, Ok(Incoming::Message(Message::Notification(it))) if it.method == "textDocument/didChange")
}

impl Session {
    fn answer(&mut self, method: &str, params: &Value) -> Result<Value, Failure> {
        let refused = |reason| (ErrorCode::RequestFailed, reason);
        match (self.stage, method) {
            (Stage::Starting, "initialize") => Ok(self.initialize(params)),
            (Stage::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` must come first".to_owned())),
            (Stage::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has been shut down".to_owned())),
            (_, "initialize") => Err((ErrorCode::InvalidRequest, "the server is running already".to_owned())),
            (_, "shutdown") => {
                self.stage = Stage::ShutDown;
                Ok(Value::Null)
            }
            (_, "textDocument/hover") => {
                let cursor = self.cursor(params)?;
                Ok(json!(cursor.and_then(|cursor| hover::hover(
                    &self.workspace,
                    &mut self.checks,
                    &mut self.planner,
                    &cursor
                ))))
            }
            (_, "textDocument/definition") => {
                self.at(params, |it| Ok(json!(navigate::definition(&self.workspace, it))))
            }
            (_, "textDocument/references") => {
                let with_definition = params["context"]["includeDeclaration"] != false;
                self.at(params, |it| Ok(json!(navigate::references(&self.workspace, it, with_definition))))
            }
            (_, "textDocument/documentHighlight") => self.at(params, |it| Ok(json!(navigate::highlights(it)))),
            (_, "textDocument/completion") => self.at(params, |it| Ok(json!(suggest::completions(it)))),
            (_, "textDocument/signatureHelp") => self.at(params, |it| Ok(json!(suggest::signature_help(it)))),
            (_, "textDocument/prepareRename") => self.at(params, |it| Ok(json!(rename::prepare(it).map_err(refused)?))),
            (_, "textDocument/rename") => {
                let name: String = parsed(&params["newName"])?;
                self.at(params, |it| Ok(json!(rename::rename(&self.workspace, it, &name).map_err(refused)?)))
            }
            (_, "textDocument/documentSymbol") => Ok(json!(self.file(params)?.map(|file| navigate::symbols(&file)))),
            (_, "textDocument/formatting") => Ok(json!(self.file(params)?.and_then(|file| self.format(&file)))),
            _ => Err((ErrorCode::MethodNotFound, format!("the server has no method `{method}`"))),
        }
    }

    /// Reads only what it needs, so that a client's unusual capabilities cannot keep the server from starting.
    fn initialize(&mut self, params: &Value) -> Value {
        let folders = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let uris = folders.chain([&params["rootUri"]]).filter_map(Value::as_str).map(Uri::from);
        (self.workspace, self.stage) = (Workspace::new(self.workspace.host, &Vec::from_iter(uris)), Stage::Running);
        json!({
            "serverInfo": { "name": "extendc", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": "utf-16",
                "textDocumentSync": { "openClose": true, "change": lsp_types::TextDocumentSyncKind::Incremental, "save": true },
                "hoverProvider": true,
                "definitionProvider": true,
                "referencesProvider": true,
                "documentHighlightProvider": true,
                "documentSymbolProvider": true,
                "documentFormattingProvider": true,
                "renameProvider": { "prepareProvider": true },
                "completionProvider": { "triggerCharacters": ["#"] },
                "signatureHelpProvider": { "triggerCharacters": ["(", ","] },
            },
        })
    }

    fn note(&mut self, method: &str, params: &Value) -> Result<(), Failure> {
        match method {
            _ if self.stage != Stage::Running => return Ok(()),
            "textDocument/didOpen" => {
                let item = parsed::<DidOpenTextDocumentParams>(params)?.text_document;
                self.published.refresh(&self.workspace.path_of(&item.uri));
                self.workspace.open(item.uri, item.version, item.text);
            }
            "textDocument/didChange" => {
                let DidChangeTextDocumentParams { text_document, content_changes } = parsed(params)?;
                let (uri, version) = (&text_document.text_document_identifier.uri, text_document.version);
                self.published.refresh(&self.workspace.path_of(uri));
                for (change, written) in content_changes.into_iter().zip(0..) {
                    match change {
                        Change::TextDocumentContentChangePartial(it) => {
                            self.workspace.edit(uri, version, Some(it.range), &it.text)
                        }
                        // A change whose range is malformed would also pass for the whole text.
                        _ if !params["contentChanges"][written]["range"].is_null() => {
                            return Err((ErrorCode::InvalidParams, "a change has a malformed range".to_owned()));
                        }
                        Change::TextDocumentContentChangeWholeDocument(it) => {
                            self.workspace.edit(uri, version, None, &it.text)
                        }
                    }
                }
            }
            "textDocument/didClose" => {
                self.workspace.close(&parsed::<DidCloseTextDocumentParams>(params)?.text_document.uri)
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.workspace.forget_importers();
                self.checks.distrust();
            }
            _ => return Ok(()),
        }
        self.is_stale = true;
        Ok(())
    }

    fn publish(&mut self, output: &mut impl Write) -> io::Result<()> {
        if !std::mem::take(&mut self.is_stale) {
            return Ok(());
        }
        match guarded(|| Ok(self.published.update(&self.workspace, &mut self.checks))) {
            Ok(news) => {
                news.into_iter().try_for_each(|it| notify(output, "textDocument/publishDiagnostics", json!(it)))
            }
            Err((_, reason)) => log(output, &reason),
        }
    }

    /// The file that a request is about, if it is open or can be read.
    fn file(&self, params: &Value) -> Result<Option<Rc<File>>, Failure> {
        let TextDocumentIdentifier { uri } = parsed(&params["textDocument"])?;
        Ok(self.workspace.file(&self.workspace.path_of(&uri)))
    }

    fn cursor(&self, params: &Value) -> Result<Option<Cursor>, Failure> {
        let TextDocumentPositionParams { position, .. } = parsed(params)?;
        let cursor = |file: Rc<File>| Cursor {
            offset: file.offset(position),
            project: Project::around(&self.workspace, &file),
            file,
        };
        Ok(self.file(params)?.map(cursor))
    }

    fn at(&self, params: &Value, answer: impl FnOnce(&Cursor) -> Result<Value, Failure>) -> Result<Value, Failure> {
        self.cursor(params)?.map_or(Ok(Value::Null), |cursor| answer(&cursor))
    }

    /// A file with a syntax error gets no edits, and no further complaint each time that it is saved.
    fn format(&self, file: &File) -> Option<Vec<TextEdit>> {
        let text = self.workspace.document(&file.path).map_or(&file.text, |document| &document.text);
        let new_text = String::from_utf8(extend_format::format("", text.as_bytes()).ok()?).ok()?;
        let range = Range { start: Position::default(), end: Lines::of(text).position(text, text.len()) };
        Some(Vec::from_iter((new_text != *text).then_some(TextEdit { range, new_text })))
    }
}

fn parsed<T: DeserializeOwned>(params: &Value) -> Result<T, Failure> {
    T::deserialize(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

/// A fault in the compiler costs one answer, and not the whole session.
fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    let fault = |_| Err((ErrorCode::InternalError, "extendc has a fault; its standard error says where".to_owned()));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(fault)
}

fn log(output: &mut impl Write, message: &str) -> io::Result<()> {
    notify(output, "window/logMessage", json!({ "type": lsp_types::MessageType::Error, "message": message }))
}

fn notify(output: &mut impl Write, method: &str, params: Value) -> io::Result<()> {
    Message::from(Notification { method: method.to_owned(), params }).write(output)
}
