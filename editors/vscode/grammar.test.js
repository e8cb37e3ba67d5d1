// Runs the grammar in the engine that VS Code uses, on the examples, the prelude and the conformance cases.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const read = (file) => fs.readFileSync(path.resolve(__dirname, file), "utf8");
const [{ scopeName, path: grammarFile }] = require("./package.json").contributes.grammars;
const engine = oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
const grammar = new textmate.Registry({
  onigLib: engine.then(() => oniguruma),
  loadGrammar: async () => JSON.parse(read(grammarFile)),
}).loadGrammar(scopeName);

// Each piece of a source that is not white space, with its innermost scope.
async function colours(source) {
  const pieces = [];
  let state = textmate.INITIAL;
  for (const line of source.split(/\r?\n/)) {
    const { tokens, ruleStack } = (await grammar).tokenizeLine(line, state);
    for (const { startIndex, endIndex, scopes } of tokens) {
      pieces.push([line.slice(startIndex, endIndex).trim(), scopes.at(-1).replace(/\.extend$/, "")]);
    }
    state = ruleStack;
  }
  assert.equal(state.depth, 1, "a string or a comment is still open at the end");
  return pieces.filter(([text]) => text !== "");
}

// The compiler's own list, so that a new keyword cannot be forgotten here.
const keywords = read("../../compiler/front/src/syntax/token.rs").match(/"(case\|[a-z|]+)"/)[1].split("|");

test("each kind of token has its scope", async () => {
  const source = 'x1 := #rows[_] ** .5e-3 -> size (f("a\\"//", empty)); /* 1\n" */ pure g( // "\n$';
  assert.deepEqual((await colours(source)).filter(([, scope]) => !scope.startsWith("punctuation")), [
    ["x1", "variable.other"],
    [":=", "keyword.operator"],
    ["#", "keyword.operator"],
    ["rows", "variable.other"],
    ["_", "constant.language"],
    ["**", "keyword.operator"],
    [".5e-3", "constant.numeric"],
    ["->", "keyword.operator"],
    ["size", "support.function"],
    ["f", "entity.name.function"],
    ['"', "string.quoted.double"],
    ["a", "string.quoted.double"],
    ['\\"', "constant.character.escape"],
    ["//", "string.quoted.double"],
    ['"', "string.quoted.double"],
    ["empty", "constant.language"],
    ["/*", "comment.block"],
    ["1", "comment.block"],
    ['"', "comment.block"],
    ["*/", "comment.block"],
    ["pure", "storage.modifier"],
    ["g", "entity.name.function"],
    ['// "', "comment.line.double-slash"],
    ["$", "invalid.illegal"],
  ]);
});

test("a keyword is no name, but a name may hold one", async () => {
  for (const keyword of keywords) {
    const [[, alone], [, before], [, after]] = await colours(`${keyword} ${keyword}s my_${keyword}`);
    assert.match(alone, /^(keyword|storage|support|constant)\./, keyword);
    assert.deepEqual([before, after], ["variable.other", "variable.other"]);
  }
});

for (const folder of ["examples", "stdlib", "tests/conformance"]) {
  test(`all code in ${folder} is coloured, and its strings and comments are where the language has them`, async () => {
    const files = fs.readdirSync(path.resolve(__dirname, "../..", folder)).filter((name) => name.endsWith(".xtnd"));
    assert.ok(files.length > 0);
    for (const file of files) {
      const source = read(`../../${folder}/${file}`);
      const pieces = await colours(source);
      assert.deepEqual(pieces.filter(([, scope]) => /^(source|invalid)/.test(scope)), [], file);
      const prose = pieces.filter(([, scope]) => /^(string|comment|constant\.character)/.test(scope));
      const expected = source.match(/"(\\[^]|[^"\\])*"|\/\/.*|\/\*[^]*?\*\//g) ?? [];
      const squeezed = (texts) => texts.join("").replace(/\s/g, "");
      assert.equal(squeezed(prose.map(([text]) => text)), squeezed(expected), file);
    }
  });
}
