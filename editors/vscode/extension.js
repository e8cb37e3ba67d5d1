// Starts `extendc lsp`, which does all the work, when an Extend file is opened.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = (context) => {
  // An import may change on the disk while it is not open, as when another branch is checked out.
  const fileEvents = workspace.createFileSystemWatcher("**/*.xtnd");
  context.subscriptions.push(fileEvents);
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "extend" }));
  const server = { command: "extendc", args: ["lsp", "--stdio"] };
  client = new LanguageClient("extend", "Extend", server, { documentSelector, synchronize: { fileEvents } });
  return client.start();
};

exports.deactivate = () => client?.stop();
