//! Cuts the lines of CPLEX's LP form into tokens.

use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keyword {
    Minimise,
    Maximise,
    Constraints,
    Bounds,
    Integers,
    Binaries,
    /// A section that may be there only if it is empty.
    Unsupported(&'static str),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Keyword(Keyword),
    /// An index into the names.
    Name(usize),
    /// A name with a colon after it.
    Label(usize),
    Number(f64),
    Sign(f64),
    /// Whether what is on its left is bounded from below, and from above.
    Relation([bool; 2]),
}

const KEYWORDS: [(Keyword, &[&str]); 11] = [
    (Keyword::Minimise, &["minimize", "minimise", "minimum", "min"]),
    (Keyword::Maximise, &["maximize", "maximise", "maximum", "max"]),
    (Keyword::Constraints, &["subject to", "such that", "s.t.", "st.", "st", "lazy constraints"]),
    (Keyword::Bounds, &["bounds", "bound"]),
    (Keyword::Integers, &["generals", "general", "gen", "integers", "integer"]),
    (Keyword::Binaries, &["binaries", "binary", "bin"]),
    (Keyword::Unsupported("semi-continuous columns"), &["semi-continuous", "semis", "semi"]),
    (Keyword::Unsupported("special ordered sets"), &["sos"]),
    (Keyword::Unsupported("user cuts"), &["user cuts"]),
    (
        Keyword::Unsupported("general constraints"),
        &["general constraints", "gencons", "pwl", "pwlobj"],
    ),
    (Keyword::End, &["end"]),
];

/// The keywords that `line` begins with, each with the rest of the line.
fn keywords(line: &str) -> impl Iterator<Item = (Keyword, &str)> {
    let spellings = KEYWORDS
        .iter()
        .flat_map(|(keyword, spellings)| spellings.iter().map(move |own| (*keyword, own)));
    spellings.filter_map(move |(keyword, spelling)| {
        let rest = spelling.split(' ').try_fold(line, |rest, word| {
            let (own, rest) = rest.trim_start().split_at_checked(word.len())?;
            own.eq_ignore_ascii_case(word).then_some(rest)
        })?;
        // Some writers put a colon after it.
        let rest = if rest == ":" { "" } else { rest };
        (rest.is_empty() || rest.starts_with(char::is_whitespace))
            .then_some((keyword, rest.trim_start()))
    })
}

/// Whether a file whose first line is this is in the LP form.
pub(super) fn begins_model(line: &str) -> bool {
    line.starts_with('\\')
        || keywords(line.split('\\').next().unwrap_or_default())
            .any(|found| matches!(found.0, Keyword::Minimise | Keyword::Maximise))
}

#[derive(Default)]
pub(super) struct Tokens {
    /// Each with its line.
    pub all: Vec<(u64, Token)>,
    pub names: Vec<String>,
    indices: HashMap<String, usize>,
    section: Option<Keyword>,
    /// Whether a comment of the form `\* … *\` is open.
    commented: bool,
    /// The indentation of the section's heading, and whether it begins with a capital.
    heading: (usize, bool),
    /// Whether the file is OR-Tools', where `x <= 3` leaves x without a lower bound.
    pub floorless: bool,
    pub warnings: Vec<String>,
}

impl Tokens {
    pub fn has_ended(&self) -> bool {
        self.section == Some(Keyword::End)
    }

    pub fn read(&mut self, number: u64, line: &str) -> Result<(), String> {
        let (line, comment) = match line.split_once("*\\").filter(|_| self.commented) {
            None if self.commented => return Ok(()),
            after => {
                let line = after.map_or(line, |parts| parts.1);
                line.split_once('\\').unwrap_or((line, ""))
            }
        };
        // A row of stars is an ordinary comment.
        self.commented = comment.starts_with('*')
            && !comment.starts_with("**")
            && !comment.contains("*\\")
            && self.section.is_none();
        self.floorless |= self.section.is_none() && comment.contains("MPModelProtoExporter");
        let mut rest = line.trim();
        // A column may be called `bin` or `end`. Writers set names apart from headings by their style.
        let style = (line.len() - line.trim_start().len(), rest.starts_with(char::is_uppercase));
        let listing = matches!(self.section, Some(Keyword::Integers | Keyword::Binaries));
        let known = self.indices.contains_key(rest);
        let is_name = known && (style.0 > self.heading.0 || (listing && style.1 != self.heading.1));
        // Only the first two sections may begin on their keyword's line, so other keywords are free as names.
        let fits = |&(keyword, after): &(Keyword, &str)| match (keyword, self.section) {
            (Keyword::Minimise | Keyword::Maximise, section) => section.is_none(),
            (Keyword::Constraints, Some(Keyword::Minimise | Keyword::Maximise)) => {
                !after.starts_with(['+', '-', ':'])
            }
            _ => after.is_empty(),
        };
        if self.has_ended() {
            return Ok(());
        } else if let Some((keyword, after)) = keywords(rest).find(fits).filter(|_| !is_name) {
            if known && listing {
                self.warnings.push(format!(
                    "line {number}: {rest:?} is read as a heading; indent it if it is a column"
                ));
            }
            self.heading = style;
            self.all.push((number, Token::Keyword(keyword)));
            (self.section, rest) = (Some(keyword), after);
        }
        while !rest.is_empty() {
            let (token, after) = self.token(rest)?;
            self.all.push((number, token));
            rest = after.trim_start();
        }
        Ok(())
    }

    /// The first token of `text`, and what follows it.
    fn token<'t>(&mut self, text: &'t str) -> Result<(Token, &'t str), String> {
        let purely =
            |what: &str| Err(format!("{what} are not supported; give a purely linear program"));
        Ok(match text.as_bytes() {
            _ if let Some(Keyword::Unsupported(what)) = self.section => return purely(what),
            [b'[' | b'^' | b'*', ..] => return purely("quadratic terms"),
            [b'-', b'>', ..] | [b'<', b'-', b'>', ..] => return purely("indicator constraints"),
            [b'+', ..] => (Token::Sign(1.0), &text[1..]),
            [b'-', ..] => (Token::Sign(-1.0), &text[1..]),
            [b'<' | b'>' | b'=', ..] => {
                let rest = text.trim_start_matches(['<', '>', '=']);
                let signs = &text[..text.len() - rest.len()];
                if signs.contains('<') && signs.contains('>') {
                    return Err(format!("{signs} is no relation; write <=, >= or ="));
                }
                (Token::Relation([!signs.contains('<'), !signs.contains('>')]), rest)
            }
            _ => {
                // Subscripts in brackets may hold signs.
                let mut depth = 0;
                let ends = |c: char| {
                    depth += i32::from("[(".contains(c)) - i32::from("])".contains(c));
                    c.is_whitespace() || (depth <= 0 && "+-<>=:^*".contains(c))
                };
                let (word, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
                match (rest.trim_start().strip_prefix(':'), number(text)) {
                    _ if word.is_empty() => {
                        return Err("a colon has no name before it; correct the line".into());
                    }
                    (Some(rest), _) => (Token::Label(self.index(word)), rest),
                    (_, Some((value, rest))) => (Token::Number(value), rest),
                    _ if word.eq_ignore_ascii_case("inf")
                        || word.eq_ignore_ascii_case("infinity") =>
                    {
                        (Token::Number(f64::INFINITY), rest)
                    }
                    _ => (Token::Name(self.index(word)), rest),
                }
            }
        })
    }

    fn index(&mut self, name: &str) -> usize {
        self.indices.get(name).copied().unwrap_or_else(|| {
            self.indices.insert(name.into(), self.names.len());
            self.names.push(name.into());
            self.names.len() - 1
        })
    }
}

/// The number that `text` begins with, and the rest. A name may follow at once, as in `3x` or `2east`.
fn number(text: &str) -> Option<(f64, &str)> {
    let digits = |text: &'_ str| {
        text.len() - text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len()
    };
    let mut len = digits(text);
    if let Some(power) = text[len..].strip_prefix(['e', 'E']) {
        let unsigned = power.strip_prefix(['+', '-']).unwrap_or(power);
        if len > 0 && digits(unsigned) > 0 {
            len = text.len() - unsigned.len() + digits(unsigned);
        }
    }
    Some((text[..len].parse().ok()?, &text[len..]))
}
