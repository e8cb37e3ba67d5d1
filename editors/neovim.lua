-- Extend in Neovim 0.7 or later. Save this as ~/.config/nvim/plugin/extend.lua.

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, { pattern = "*.xtnd", command = "set filetype=extend" })

local client
vim.api.nvim_create_autocmd("FileType", {
  pattern = "extend",
  callback = function()
    vim.bo.commentstring, vim.bo.shiftwidth, vim.bo.expandtab = "// %s", 2, true
    local server = { name = "extendc", cmd = { "extendc", "lsp", "--stdio" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(server)
    else
      client = client or vim.lsp.start_client(server)
      vim.lsp.buf_attach_client(0, client)
    end
  end,
})

-- Neovim clears a buffer's colours when it sets its syntax, so these are added afterwards.
vim.api.nvim_create_autocmd("Syntax", {
  pattern = "extend",
  callback = vim.schedule_wrap(function(event)
    vim.api.nvim_buf_call(event.buf, function()
      vim.cmd([[
        syntax keyword Keyword case column default extern global if import return row size switch typeof
        syntax keyword Constant empty
        syntax match Function /\<\h\w*\ze\s*(/
        syntax match Number /\(\<\d\+\.\=\d*\|\.\d\+\)\([eE][-+]\=\d\+\)\=/
        syntax region String start=/"/ skip=/\\./ end=/"/
        syntax region Comment start="/\*" end="\*/"
        syntax match Comment "//.*"
        syntax sync fromstart
      ]])
    end)
  end),
})
