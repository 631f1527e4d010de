//! Builds a linear program from the tokens of CPLEX's LP form.

use super::file::{Mps, RELAXED};
use super::names::{self, Label, Mentions};
use super::tokens::{Keyword, Token, Tokens};
use crate::io::failure::Coded;
use crate::operators::matrix::Sparse;
use crate::problems::lp::program::LinearProgram;

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The terms by column, and a constant.
type Expression = (Vec<(usize, f64)>, f64);

struct CplexParser<'a> {
    rest: &'a [(u64, Token)],
    /// The line of the last token that was taken.
    line: u64,
    names: &'a [String],
    /// The column of each name that is one.
    places: Vec<Option<usize>>,
    columns: Vec<(String, [f64; 2])>,
    mentions: Vec<Mentions>,
    rows: Vec<(Label, [f64; 2])>,
    entries: Vec<(usize, usize, f64)>,
}

/// `bounds` with `value` on the `sides` that a relation sets.
fn limited(bounds: [f64; 2], sides: [bool; 2], value: f64) -> [f64; 2] {
    [0, 1].map(|side| if sides[side] { value } else { bounds[side] })
}

impl CplexParser<'_> {
    /// Takes the next token if `pick` makes something of it.
    fn take<T>(&mut self, pick: impl Fn(Token) -> Option<T>) -> Option<T> {
        let (&(line, token), rest) = self.rest.split_first()?;
        let taken = pick(token)?;
        (self.line, self.rest) = (line, rest);
        Some(taken)
    }

    fn peek(&self) -> Token {
        self.rest.first().map_or(Token::Keyword(Keyword::End), |next| next.1)
    }

    fn lacks(&self, what: &str) -> String {
        format!("line {}: {what} is missing; correct the line", self.line)
    }

    /// The product of any signs.
    fn sign(&mut self) -> Option<f64> {
        std::iter::from_fn(|| {
            self.take(|token| if let Token::Sign(sign) = token { Some(sign) } else { None })
        })
        .reduce(|a, b| a * b)
    }

    fn magnitude(&mut self) -> Option<f64> {
        self.take(|token| if let Token::Number(value) = token { Some(value) } else { None })
    }

    fn number(&mut self) -> Option<f64> {
        Some(self.sign().unwrap_or(1.0) * self.magnitude()?)
    }

    fn relation(&mut self) -> Option<[bool; 2]> {
        self.take(|token| if let Token::Relation(sides) = token { Some(sides) } else { None })
    }

    fn label(&mut self) -> Option<String> {
        let names = self.names;
        self.take(
            |token| if let Token::Label(name) = token { Some(names[name].clone()) } else { None },
        )
    }

    /// A column exists from its first mention.
    fn column(&mut self) -> Option<usize> {
        let name =
            self.take(|token| if let Token::Name(name) = token { Some(name) } else { None })?;
        Some(*self.places[name].get_or_insert_with(|| {
            self.columns.push((self.names[name].clone(), [0.0, f64::INFINITY]));
            self.mentions.push(Mentions { line: self.line, ..Mentions::default() });
            self.columns.len() - 1
        }))
    }

    /// The column that a bound or a list of integers names next.
    fn listed_column(&mut self) -> Coded<usize> {
        let column = self.column().ok_or_else(|| self.lacks("a column's name"))?;
        self.mentions[column].in_lists += 1;
        Ok(column)
    }

    fn expression(&mut self) -> Coded<Expression> {
        let (mut terms, mut constant) = (Vec::new(), 0.0);
        let mut sign =
            self.sign().or(matches!(self.peek(), Token::Name(_) | Token::Number(_)).then_some(1.0));
        while let Some(own) = sign {
            match (self.magnitude(), self.column()) {
                (value, Some(column)) => terms.push((column, own * value.unwrap_or(1.0))),
                (Some(value), None) => constant += own * value,
                (None, None) => return Err(self.lacks("a term after a sign").into()),
            }
            sign = self.sign();
        }
        Ok((terms, constant))
    }

    /// A number and a relation in front, as in `2 <= x`: the sides that they set, and to what.
    fn leading_limit(&mut self) -> Option<([bool; 2], f64)> {
        let before = (self.rest, self.line);
        let limit =
            self.number().and_then(|value| self.relation().map(|[low, high]| ([high, low], value)));
        // `0 >= 1` is a row without terms.
        let follows = self
            .rest
            .iter()
            .take_while(|token| token.0 == self.line && !matches!(token.1, Token::Label(_)));
        let bare = follows.clone().count() > 0
            && follows.clone().all(|token| matches!(token.1, Token::Sign(_) | Token::Number(_)));
        let named =
            self.rest.iter().find(|token| !matches!(token.1, Token::Sign(_) | Token::Number(_)));
        let empty = bare && !matches!(named, Some((_, Token::Name(_))));
        limit.filter(|_| !empty).or_else(|| {
            (self.rest, self.line) = before;
            None
        })
    }

    /// A relation and a number behind, as in `x <= 2`.
    fn trailing_limit(&mut self) -> Coded<Option<([bool; 2], f64)>> {
        let Some(sides) = self.relation() else { return Ok(None) };
        Ok(Some((sides, self.number().ok_or_else(|| self.lacks("a number after the relation"))?)))
    }

    fn constraint(&mut self) -> Coded<()> {
        let label = self.label();
        let name = (self.line, label);
        let leading = self.leading_limit();
        let (terms, constant) = self.expression()?;
        let limits = [leading, self.trailing_limit()?];
        if limits == [None, None] {
            self.line = self.rest.first().map_or(self.line, |next| next.0);
            return Err(self.lacks("a sign or a relation").into());
        }
        // Anything else on the line would be taken into the next row.
        if self
            .rest
            .first()
            .is_some_and(|next| next.0 == self.line && !matches!(next.1, Token::Label(_)))
        {
            return Err(format!(
                "line {}: more follows the right-hand side; move the columns to the left",
                self.line
            )
            .into());
        }
        let bounds = limits
            .iter()
            .flatten()
            .fold(FREE, |bounds, &(sides, value)| limited(bounds, sides, value - constant));
        let row = self.rows.len();
        terms.iter().for_each(|term| self.mentions[term.0].in_rows += 1);
        self.entries.extend(terms.into_iter().map(|(column, value)| (row, column, value)));
        self.rows.push((name, bounds));
        Ok(())
    }

    fn bound(&mut self, floorless: bool) -> Coded<()> {
        self.line = self.rest.first().map_or(self.line, |next| next.0);
        let (leading, names) = (self.leading_limit(), self.names);
        let column = self.listed_column()?;
        let is_free = |token: Token| {
            matches!(token, Token::Name(name) if names[name].eq_ignore_ascii_case("free"))
                .then_some(())
        };
        let limits = match leading.is_none().then(|| self.take(is_free)).flatten() {
            Some(()) => [Some(([true, false], FREE[0])), Some(([false, true], FREE[1]))],
            None => [leading, self.trailing_limit()?],
        };
        if limits == [None, None] {
            return Err(self.lacks("a relation or the word free").into());
        }
        let bounds = &mut self.columns[column].1;
        if floorless && matches!(limits, [None, Some(([false, true], _))]) {
            bounds[0] = FREE[0];
        }
        *bounds = limits
            .iter()
            .flatten()
            .fold(*bounds, |bounds, &(sides, value)| limited(bounds, sides, value));
        Ok(())
    }
}

pub(super) fn parse(tokens: &Tokens) -> Coded<Mps> {
    let mut parser = CplexParser {
        rest: &tokens.all,
        line: 1,
        names: &tokens.names,
        places: vec![None; tokens.names.len()],
        columns: Vec::new(),
        mentions: Vec::new(),
        rows: Vec::new(),
        entries: Vec::new(),
    };
    let keyword =
        |token: Token| if let Token::Keyword(keyword) = token { Some(keyword) } else { None };
    let sense =
        parser.take(keyword).filter(|first| matches!(first, Keyword::Minimise | Keyword::Maximise));
    let sense =
        sense.ok_or("it does not begin with Minimize or Maximize; give an MPS or LP file")?;
    parser.label();
    let (objective, constant) = parser.expression()?;
    // Writers put a column without entries into the objective with a cost of zero.
    for &(column, cost) in &objective {
        let mentions = &mut parser.mentions[column];
        *if cost == 0.0 { &mut mentions.in_rows } else { &mut mentions.in_objective } += 1;
    }
    let (mut section, mut binaries, mut relaxed) = (sense, Vec::new(), false);
    while !parser.rest.is_empty() {
        match (parser.take(keyword), section) {
            (Some(next), _) => section = next,
            (_, Keyword::Constraints) => parser.constraint()?,
            (_, Keyword::Bounds) => parser.bound(tokens.floorless)?,
            (_, Keyword::Integers | Keyword::Binaries) => {
                let column = parser.listed_column()?;
                binaries.extend((section == Keyword::Binaries).then_some(column));
                relaxed = true;
            }
            _ => {
                parser.line = parser.rest[0].0;
                return Err(parser.lacks("a sign, or the line Subject To before it,").into());
            }
        }
    }
    let ((labels, sides), (columns, mut bounds)): ((Vec<_>, Vec<_>), (Vec<_>, Vec<_>)) =
        (parser.rows.into_iter().unzip(), parser.columns.into_iter().unzip());
    for column in binaries {
        bounds[column] = [bounds[column][0].max(0.0), bounds[column][1].min(1.0)];
    }
    let mut warnings = tokens.warnings.clone();
    let rows = names::of_rows(&labels, &mut warnings);
    warnings.extend(names::doubts(&columns, &parser.mentions, tokens.is_generated));
    warnings.extend(relaxed.then(|| RELAXED.into()));
    if let Some(column) = bounds.iter().position(|own| own[0] == 0.0 && own[1] < 0.0) {
        let name = &columns[column];
        warnings.push(format!(
            "the upper bound of {name:?} is below its lower bound of 0; write -inf <= {name} to lift that"
        ));
    }
    let mut cost = vec![0.0; columns.len()];
    objective.into_iter().for_each(|(column, value)| cost[column] += value);
    let matrix = Sparse::new([rows.len(), columns.len()], parser.entries)?;
    let program = LinearProgram::new(&cost, matrix, &sides)?.bounds(&bounds)?.constant(constant);
    let program = if sense == Keyword::Maximise { program.maximise() } else { program };
    Ok(Mps { program, rows, columns, warnings })
}
