//! The arrays and groups of a store, as their JSON describes them.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::io::failure::{Coded, require};

/// The longest JSON file that is read.
const LONGEST: u64 = 16 << 20;

#[derive(Clone, Debug)]
pub(super) struct ZarrNode {
    pub folder: PathBuf,
    /// 2 or 3.
    pub version: u8,
    /// What describes an array, or `None` for a group.
    pub array: Option<Value>,
    pub attributes: Value,
}

pub(super) fn is_node(folder: &Path) -> bool {
    ["zarr.json", ".zarray", ".zgroup"].iter().any(|name| folder.join(name).is_file())
}

fn json(folder: &Path, name: &str) -> Coded<Option<Value>> {
    let path = folder.join(name);
    if !path.is_file() {
        return Ok(None);
    }
    require!(
        path.metadata()?.len() <= LONGEST,
        "its {name} is longer than 16 MiB; shorten its attributes"
    );
    let text = quote_constants(&std::fs::read_to_string(path)?);
    Ok(Some(serde_json::from_str(&text).map_err(|error| format!("{name}: {error}"))?))
}

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow.
fn quote_constants(text: &str) -> String {
    let (mut result, mut rest, mut quoted) = (String::new(), text, false);
    while let Some(first) = rest.chars().next() {
        let constant = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !quoted && rest.starts_with(word));
        let escaped =
            rest.chars().nth(1).filter(|_| quoted && first == '\\').map_or(0, char::len_utf8);
        let (part, tail) = rest.split_at(constant.map_or(first.len_utf8() + escaped, str::len));
        let quote = if constant.is_some() { "\"" } else { "" };
        result.extend([quote, part, quote]);
        (rest, quoted) = (tail, quoted ^ (first == '"'));
    }
    result
}

impl ZarrNode {
    pub fn open(folder: &Path) -> Coded<Self> {
        let (version, array, attributes) = match json(folder, "zarr.json")? {
            Some(all) => (
                3,
                Some(all.clone()).filter(|all| all["node_type"] == "array"),
                all["attributes"].clone(),
            ),
            None => (2, json(folder, ".zarray")?, json(folder, ".zattrs")?.unwrap_or_default()),
        };
        Ok(Self { folder: folder.into(), version, array, attributes })
    }

    /// Whether it holds nothing but one array, or one image at one scale, as an output does.
    pub fn is_plain(&self) -> Coded<bool> {
        let scales = super::multiscales::paths(&self.attributes).concat();
        for entry in std::fs::read_dir(&self.folder)? {
            let (entry, notes) =
                (entry?, ["zarr.json", ".zarray", ".zgroup", ".zattrs", ".DS_Store"]);
            let name = entry.file_name().to_string_lossy().into_owned();
            let expected = match self.array {
                Some(_) => name.chars().all(|c| c.is_ascii_digit() || "c.".contains(c)),
                None => {
                    scales == [&name]
                        && Self::open(&entry.path())
                            .and_then(|own| Ok(own.array.is_some() && own.is_plain()?))?
                }
            };
            if !expected && !notes.contains(&&*name) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The arrays at and below this node, with their paths from it. Links are not followed.
    pub fn arrays(&self) -> Coded<Vec<(String, Self)>> {
        let (mut open, mut found) = (vec![(String::new(), self.clone())], Vec::new());
        while let Some((path, node)) = open.pop() {
            if node.array.is_some() {
                found.push((path, node));
                continue;
            }
            for entry in std::fs::read_dir(&node.folder)? {
                let entry = entry?;
                if entry.file_type()?.is_dir() && is_node(&entry.path()) {
                    let path = format!("{path}/{}", entry.file_name().to_string_lossy());
                    open.push((path.trim_start_matches('/').into(), Self::open(&entry.path())?));
                }
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(found)
    }
}

/// A list of lengths.
pub(super) fn lengths(list: &Value) -> Option<Vec<usize>> {
    list.as_array()?.iter().map(|len| len.as_u64().map(|len| len as usize)).collect()
}
