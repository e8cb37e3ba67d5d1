-- An editing session in headless Neovim, with `editors/neovim.lua` as its configuration. Neovim itself sends the
-- changes, converts the columns and applies the edits.

local function expect(actual, expected)
  assert(vim.deep_equal(actual, expected), vim.inspect(actual) .. " is not " .. vim.inspect(expected))
end

local function expect_within(text, ...)
  for _, part in ipairs({ ... }) do
    assert(text:find(part, 1, true), vim.inspect(text) .. " lacks " .. part)
  end
end

local function lines(buffer)
  return vim.api.nvim_buf_get_lines(buffer, 0, -1, true)
end

local function open(name)
  vim.cmd("edit " .. name)
  local function is_served()
    local _, client = next((vim.lsp.get_clients or vim.lsp.buf_get_clients)(vim.lsp.get_clients and { bufnr = 0 } or 0))
    return client and client.initialized
  end
  assert(vim.wait(60000, is_served), "the server has not started")
  return vim.api.nvim_get_current_buf()
end

-- Puts the cursor on the first character of `text`.
local function go_to(text)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search("\\V" .. text, "c") > 0, text)
end

local function ask(method, extra)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), extra or {})
  local _, response = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 60000)))
  return response.result, response.error or response.err
end

-- Waits until the diagnostics of a buffer are these: the text that each marks, and the first line of its message.
local function expect_problems(buffer, expected)
  local function problems()
    return vim.tbl_map(function(it)
      return { (lines(buffer)[it.lnum + 1] or ""):sub(it.col + 1, it.end_col), it.message:match("[^\n]*") }
    end, vim.diagnostic.get(buffer))
  end
  vim.wait(60000, function() return vim.deep_equal(problems(), expected) end)
  expect(problems(), expected)
end

local function replace(text, new_text)
  go_to(text)
  local row, column = unpack(vim.api.nvim_win_get_cursor(0))
  vim.api.nvim_buf_set_text(0, row - 1, column, row - 1, column + #text, { new_text })
end

local function session()
  vim.o.hidden = true
  vim.fn.writefile({ "// What a sum becomes in a year.\r", "grown(x) { return x * (1 + rate); }\r" }, "growth.xtnd")
  vim.fn.writefile({
    'import "growth.xtnd";',
    "global rate := 0.05;",
    "main(args) {",
    "  [1000, 3] worth := grown(row() + column());",
    '  return print("é𝄞漢") -> print(sum(wroth));',
    "}",
  }, "main.xtnd")

  -- Colours, and an error behind text that is not ASCII.
  local main = open("main.xtnd")
  local function colour(text)
    go_to(text)
    return vim.fn.synIDattr(vim.fn.synID(vim.fn.line("."), vim.fn.col("."), true), "name")
  end
  vim.wait(60000, function() return colour("return") ~= "" end)
  expect(vim.tbl_map(colour, { "return", "0.05", "grown(", "wroth" }), { "Keyword", "Number", "Function", "" })
  expect_problems(main, { { "wroth", "unknown variable `wroth`" } })
  replace("wroth", "worth")
  expect_problems(main, {})

  -- Hover.
  go_to("sum(")
  expect_within(ask("hover").contents.value, "sum(x)", "The sum of the Numbers in `x`.")
  go_to("worth))")
  expect_within(ask("hover").contents.value, "[1000, 3] worth", "1000 × 3", "parallel", "work: ")

  -- Definitions and references, across an import.
  go_to("grown(")
  expect_within(ask("hover").contents.value, "grown(x)", "What a sum becomes in a year.")
  local definition = ask("definition")
  expect({ definition.uri:match("[^/]*$"), definition.range.start }, { "growth.xtnd", { line = 1, character = 0 } })
  go_to("rate")
  expect(#ask("references", { context = { includeDeclaration = true } }), 2)

  -- An import that is open and not saved.
  local growth = open("growth.xtnd")
  replace("grown(x)", "grown(x, years)")
  expect_problems(main, { { "grown", "`grown` takes 2 arguments, but is given 1" } })
  replace("grown(x, years)", "grown(x)")
  expect_problems(main, {})

  -- Renaming.
  go_to("rate")
  expect_within(select(2, ask("rename", { newName = "x" })).message, "would be hidden")
  vim.lsp.util.apply_workspace_edit(ask("rename", { newName = "interest" }), "utf-16")
  expect({ lines(main)[2], lines(growth)[2] }, { "global interest := 0.05;", "grown(x) { return x * (1 + interest); }" })
  open("main.xtnd")
  go_to("worth :=")
  vim.lsp.util.apply_workspace_edit(ask("rename", { newName = "value" }), "utf-16")
  expect(lines(main)[5], '  return print("é𝄞漢") -> print(sum(value));')
  -- Neovim holds back the changes to the other buffer for a moment, and the program is whole again only with them.
  assert(vim.wait(60000, function() return ask("hover").contents.value:find("parallel") ~= nil end))

  -- A function that is half typed.
  vim.api.nvim_buf_set_lines(main, 4, 4, true, { "  share := round(value[0, 0], va " })
  go_to("va \\$")
  local labels = vim.tbl_map(function(item) return item.label end, ask("completion"))
  for _, label in ipairs({ "value", "args", "interest", "grown", "sumif", "return" }) do
    assert(vim.tbl_contains(labels, label), label)
  end
  local help = ask("signatureHelp")
  expect({ help.signatures[1].label, help.activeParameter }, { "round(x, digits)", 1 })
  go_to("value[0")
  expect_within(ask("hover").contents.value, "1000 × 3", "parallel")

  -- Formatting.
  local options = { options = { tabSize = 8, insertSpaces = false } }
  expect(ask("formatting", options), nil)
  replace("va ", "2);")
  replace("[1000, 3] value := ", "[1000,3]value:=")
  vim.lsp.util.apply_text_edits(ask("formatting", options), main, "utf-16")
  expect(lines(main), {
    'import "growth.xtnd";',
    "global interest := 0.05;",
    "",
    "main(args) {",
    "  [1000, 3] value := grown(row() + column());",
    "  share := round(value[0, 0], 2);",
    '  return print("é𝄞漢") -> print(sum(value));',
    "}",
  })
  expect_problems(main, { { "share", "`share` is never used" } })
end

vim.api.nvim_create_autocmd("VimEnter", {
  nested = true,
  callback = function()
    local has_passed, failure = xpcall(session, debug.traceback)
    io.stdout:write(has_passed and "All steps have passed.\n" or failure .. "\n")
    vim.cmd(has_passed and "qall!" or "cquit!")
  end,
})
