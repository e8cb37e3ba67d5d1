//! Text to tree, by recursive descent. Imports are skipped and `extern` is not known.

use super::{Bound, Expr, Formula, Function, Parameter, Program, Size, Slice, Variable};

/// Loosest first.
const LEVELS: [&[&str]; 6] = [
    &["->"],
    &["||"],
    &["&&"],
    &["==", "!=", "<", ">", "<=", ">="],
    &["+", "-", "|", "^"],
    &["*", "/", "%", "<<", ">>", "&"],
];
const PAIRS: [&str; 11] = [":=", "->", "||", "&&", "==", "!=", "<=", ">=", "<<", ">>", "**"];

/// Gives `None` for text that is no program.
pub fn parse(source: &str) -> Option<Program> {
    let mut parser = Parser { tokens: tokens(source)?, next: 0 };
    let mut program = Program::default();
    while !parser.peek().is_empty() {
        if parser.eat("import") {
            parser.next += 2;
        } else if parser.eat("global") {
            parser.declaration(&mut program.globals)?;
        } else {
            program.functions.push(parser.function()?);
        }
    }
    Some(program)
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn tokens(source: &str) -> Option<Vec<&str>> {
    let mut tokens = Vec::new();
    let mut rest = source.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else if let Some(comment) = rest.strip_prefix("/*") {
            comment.find("*/")? + 4
        } else if first == '"' {
            let mut end = 1;
            while *rest.as_bytes().get(end)? != b'"' {
                end += 1 + usize::from(rest.as_bytes()[end] == b'\\');
            }
            end + 1
        } else if first.is_ascii_digit() || first == '.' {
            let in_number =
                |at: usize, c: char| is_word(c) || c == '.' || "+-".contains(c) && rest[..at].ends_with(['e', 'E']);
            rest.char_indices().find(|&(at, c)| !in_number(at, c)).map_or(rest.len(), |(at, _)| at)
        } else if is_word(first) {
            rest.find(|c| !is_word(c)).unwrap_or(rest.len())
        } else if PAIRS.iter().any(|pair| rest.starts_with(pair)) {
            2
        } else {
            first.len_utf8()
        };
        if !rest.starts_with("//") && !rest.starts_with("/*") {
            tokens.push(&rest[..length]);
        }
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

fn unescaped(quoted: &str) -> String {
    let mut text = String::new();
    let mut characters = quoted[1..quoted.len() - 1].chars();
    while let Some(c) = characters.next() {
        text.push(match (c == '\\').then(|| characters.next()).flatten() {
            Some('n') => '\n',
            Some('t') => '\t',
            Some('r') => '\r',
            escaped => escaped.unwrap_or(c),
        });
    }
    text
}

struct Parser<'s> {
    tokens: Vec<&'s str>,
    next: usize,
}

impl<'s> Parser<'s> {
    fn peek(&self) -> &'s str {
        self.tokens.get(self.next).unwrap_or(&"")
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn eat_any(&mut self, tokens: &[&'static str]) -> Option<&'static str> {
        tokens.iter().copied().find(|token| self.eat(token))
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        self.eat(token).then_some(())
    }

    fn name(&mut self) -> Option<String> {
        let token = self.peek();
        self.next += 1;
        token.starts_with(is_word).then(|| token.to_owned())
    }

    fn list<T>(&mut self, separator: &str, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Some(items)
    }

    fn parenthesised<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.expect("(")?;
        let items = if self.peek() == ")" { Vec::new() } else { self.list(",", item)? };
        self.expect(")").map(|()| items)
    }

    fn expression_before(&mut self, end: &str) -> Option<Expr> {
        let expression = self.expression()?;
        self.expect(end).map(|()| expression)
    }

    fn size(&mut self) -> Option<Option<Size>> {
        if !self.eat("[") {
            return Some(None);
        }
        let first = self.expression()?;
        if self.eat("]") {
            return Some(Some([Expr::Number(1.0), first]));
        }
        self.expect(",")?;
        Some(Some([first, self.expression_before("]")?]))
    }

    fn declaration(&mut self, variables: &mut Vec<Variable>) -> Option<()> {
        let size = self.size()?;
        variables.extend(self.list(",", |parser| {
            let mut variable = Variable { name: parser.name()?, size: size.clone(), formulas: Vec::new() };
            if parser.eat(":=") {
                variable.formulas.push(Formula { slices: Vec::new(), value: parser.expression()? });
            }
            Some(variable)
        })?);
        self.expect(";")
    }

    fn function(&mut self) -> Option<Function> {
        let (result_size, name) = (self.size()?, self.name()?);
        let parameters = self.parenthesised(|parser| Some(Parameter { size: parser.size()?, name: parser.name()? }))?;
        self.expect("{")?;
        let (mut variables, mut assignments) = (Vec::new(), Vec::new());
        while !self.eat("return") {
            if self.peek() != "[" && ["[", "="].contains(self.tokens.get(self.next + 1)?) {
                let target = self.name()?;
                let slices = if self.eat("[") { self.slices()? } else { Vec::new() };
                self.expect("=")?;
                assignments.push((target, Formula { slices, value: self.expression_before(";")? }));
            } else {
                self.declaration(&mut variables)?;
            }
        }
        for (target, formula) in assignments {
            variables.iter_mut().find(|variable| variable.name == target)?.formulas.push(formula);
        }
        let result = self.expression_before(";")?;
        self.expect("}").map(|()| Function { name, parameters, result_size, variables, result })
    }

    fn expression(&mut self) -> Option<Expr> {
        let condition = self.infix(0)?;
        if !self.eat("?") {
            return Some(condition);
        }
        Some(Expr::If(Box::new([condition, self.expression_before(":")?, self.expression()?])))
    }

    fn infix(&mut self, level: usize) -> Option<Expr> {
        let Some(operators) = LEVELS.get(level) else {
            let base = self.prefixed()?;
            return Some(if self.eat("**") { Expr::Infix("**", Box::new([base, self.infix(level)?])) } else { base });
        };
        let mut left = self.infix(level + 1)?;
        while let Some(operator) = self.eat_any(operators) {
            left = Expr::Infix(operator, Box::new([left, self.infix(level + 1)?]));
        }
        Some(left)
    }

    fn prefixed(&mut self) -> Option<Expr> {
        if let Some(operator) = self.eat_any(&["-", "!", "~"]) {
            return Some(Expr::Prefix(operator, Box::new(self.prefixed()?)));
        }
        let mut expression = self.atom()?;
        while self.eat("[") {
            expression = Expr::Select(Box::new(expression), self.slices()?);
        }
        Some(expression)
    }

    fn slices(&mut self) -> Option<Vec<Slice>> {
        let slices = self.list(",", Self::slice)?;
        (self.eat("]") && slices.len() <= 2).then_some(slices)
    }

    fn slice(&mut self) -> Option<Slice> {
        let before = self.next;
        if self.eat("[") {
            if let Slice::Span(mut start, mut end) = self.slice()? {
                start.iter_mut().chain(&mut end).for_each(|bound| bound.is_relative = true);
                return self.expect("]").map(|()| Slice::Span(start, end));
            }
            self.next = before;
        }
        let start = self.bound()?;
        Some(if self.eat(":") {
            Slice::Span(start, self.bound()?)
        } else {
            start.map_or(Slice::Corresponding, Slice::Index)
        })
    }

    fn bound(&mut self) -> Option<Option<Bound>> {
        if [":", ",", "]"].contains(&self.peek()) {
            return Some(None);
        }
        let is_relative = self.eat("[");
        Some(Some(Bound {
            is_relative,
            value: if is_relative { self.expression_before("]") } else { self.expression() }?,
        }))
    }

    fn atom(&mut self) -> Option<Expr> {
        let token = self.peek();
        self.next += 1;
        Some(match token {
            "empty" => Expr::Empty,
            "(" => self.expression_before(")")?,
            "#" => Expr::Select(Box::new(self.atom()?), vec![Slice::Corresponding; 2]),
            "if" => Expr::If(self.parenthesised(Self::expression)?.try_into().ok()?),
            "switch" => self.switch()?,
            "{" => {
                let rows = self.list(";", |parser| parser.list(",", Self::expression))?;
                self.expect("}").map(|()| Expr::Literal(rows))?
            }
            _ if token.starts_with('"') => Expr::Text(unescaped(token)),
            _ if token.starts_with(|c: char| c.is_ascii_digit() || c == '.') => Expr::Number(token.parse().ok()?),
            _ if !token.starts_with(is_word) => return None,
            _ if self.peek() == "(" => Expr::Call(token.to_owned(), self.parenthesised(Self::expression)?),
            _ => Expr::Name(token.to_owned()),
        })
    }

    fn switch(&mut self) -> Option<Expr> {
        let subject = if self.peek() == "(" { self.parenthesised(Self::expression)?.pop().map(Box::new) } else { None };
        let (mut cases, mut default) = (Vec::new(), None);
        self.expect("{")?;
        while let Some(label) = self.eat_any(&["case", "default"]) {
            let tests = if label == "case" { Some(self.list(",", Self::expression)?) } else { None };
            self.expect(":")?;
            let value = self.expression_before(";")?;
            match tests {
                Some(tests) => cases.push((tests, value)),
                None => default = Some(Box::new(value)),
            }
        }
        self.expect("}").map(|()| Expr::Switch { subject, cases, default })
    }
}
