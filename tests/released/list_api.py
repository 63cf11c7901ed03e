"""Prints a release's api.rs: Rust that compiles only while all that rustdoc lists for the library is still there.

    cargo doc --no-deps --lib && python3 tests/released/list_api.py target/doc/feecast

It reads the HTML, since rustdoc's JSON needs a nightly compiler. It stops at a kind of item that it does not know.
"""
import html
import os
import re
import sys

HEAD = """//! Written by `list_api.py` from rustdoc's pages.

use std::{error::Error, fmt::{Debug, Display}, hash::Hash, panic::{RefUnwindSafe, UnwindSafe}, str::FromStr};

use feecast::{event, mechanism, units};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use utoipa::{PartialSchema, ToSchema};

use crate::Bare;

/// Implements the public traits, and nothing else, so a new supertrait is a break.
struct Outsider(Bare);
"""
UNNAMEABLE = {"ComposeSchema", "Freeze", "StructuralPartialEq", "UnsafeUnpin"}
RESPELT = {
    "Deserialize<'de>": "DeserializeOwned",
    "From<Error<Error>>": "From<serde_path_to_error::Error<serde_json::Error>>",
}


def path_of(page):
    return re.sub(r"\w+\.(\w+)\.html$", r"\1", page).replace("/", "::")


def code(markup, page):
    """The text of some markup, with the library's own names as whole paths."""
    def qualified(link):
        return path_of(os.path.normpath(os.path.join(os.path.dirname(page), link[1])))

    markup = re.sub(r"<summary.*?</summary>", "", markup)
    markup = re.sub(r'<a class="(?:struct|enum|trait|type)" href="([\w./]+\.html)"[^>]*>\w+</a>', qualified, markup)
    text = " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).split())
    return text.replace("( ", "(").replace(", )", ")")


def headers(level, markup, page):
    return [code(found, page) for found in re.findall(rf'<h{level} class="code-header">(.*?)</h{level}>', markup, re.S)]


def pointer(signature, owner):
    name, arguments, result = re.fullmatch(r"(?:pub )?fn (\w+)\((.*?)\)( -> .*)?", signature).groups("")
    unnamed = re.sub(r"\b\w+: ", "", arguments)
    kind = re.sub(r"\b[Ss]elf\b", owner, f"fn({unnamed}){result}")
    return f"let _: {kind} = {owner}::{name};"


def members(markup, page, owner):
    inherent, impls = re.split('id="(?:trait|synthetic)-implementations"', markup, maxsplit=1)
    lines, traits = [pointer(signature, owner) for signature in headers(4, inherent, page)], ["Sized"]
    for impl in impls.split('id="blanket-implementations"')[0].split('class="impl"')[1:]:
        name = re.match(r"impl(?:<.*?>)? (.*) for ", headers(3, impl, page)[0])[1]
        if name not in UNNAMEABLE and not name.startswith("!"):
            traits.append(RESPELT.get(name, name))
            for alias, target in re.findall(r"type (\w+) = ([^;]+)", ";".join(headers(4, impl, page))):
                lines.append(f"let _: fn(<{owner} as {name}>::{alias}) -> {target} = |same| same;")
    return lines + [f"implements!({owner}: {' + '.join(traits)});"]


def struct(declaration, owner):
    if positional := re.search(r"\(pub (.*)\);", declaration):
        return [f"let _: fn({positional[1]}) -> {owner} = {owner};"]
    fields = re.findall(r"pub (\w+): (.*?),(?= pub | /\*| })", declaration)
    lines = [f"let _: fn({owner}) -> {kind} = |value| value.{name};" for name, kind in fields]
    if "non_exhaustive" not in declaration and "private fields" not in declaration:
        names = ", ".join(name for name, _ in fields)
        lines.append(f"let _ = |{names}| {owner} {{ {names} }};")
    return lines


def enum(declaration, owner):
    variants = re.findall(r"(\w+)(?:\((.*?)\))?,", declaration.split("{", 1)[1])
    kind = owner + ("<'a>" if "<'a>" in declaration else "")
    lines = [f"let _: {f'fn({held}) -> ' if held else ''}{kind} = {owner}::{name};" for name, held in variants]
    if "non_exhaustive" not in declaration:
        patterns = " | ".join(f"{owner}::{name} {{ .. }}" for name, _ in variants)
        lines.append(f"let _ = |value: {owner}| match value {{ {patterns} => () }};")
    return lines


def trait(markup, page, owner):
    """Uses each item, and implements the trait with the required items alone."""
    own = markup.split('id="implementors"')[0]
    provided = headers(4, own.partition('id="provided-methods"')[2], page)
    uses, required = [], []
    for item in headers(4, own, page):
        if alias := re.fullmatch(r"type (\w+): (.*)", item):
            uses.append(f"let _ = |value: T::{alias[1]}| {{ fn bound(_: impl {alias[2]}) {{}} bound(value) }};")
            required.append(f"type {alias[1]} = Bare;")
        elif constant := re.fullmatch(r"const (\w+): (.*)", item):
            uses.append(f"let _: {constant[2]} = T::{constant[1]};")
            required.append(item + (' = "";' if "str" in constant[2] else f" = 0 as {constant[2]};"))
        else:
            uses.append(pointer(item, "T"))
            required += [] if item in provided else [f"{item} {{ unreachable!() }}"]
    as_object = [] if "<b>not</b>" in own else [f"let _: Option<&dyn {owner}>;"]
    return block(f"fn used<T: {owner}>()", uses) + block(f"impl {owner} for Outsider", required) + as_object


def block(head, lines):
    return [f"{head} {{", *(f"    {line}" for line in lines), "}"]


def item(page):
    with open(page) as file:
        markup = file.read()
    declaration = code(re.search(r'<pre class="rust item-decl">(.*?)</pre>', markup, re.S)[1], page)
    owner = path_of(page)
    lines = {
        "struct": lambda: struct(declaration, owner) + members(markup, page, owner),
        "enum": lambda: enum(declaration, owner) + members(markup, page, owner),
        "trait": lambda: trait(markup, page, owner),
        "type": lambda: [f"let _: fn({owner}) -> {declaration.split(' = ')[1][:-1]} = |same| same;"],
    }[os.path.basename(page).split(".")[0]]()
    lifetime = "<'a>" if any("'a " in line for line in lines) else ""
    return "\n".join(block(f"fn {owner.replace('::', '_').lower()}{lifetime}()", lines))


os.chdir(sys.argv[1])
with open("all.html") as index:
    print(HEAD, "\n\n".join(map(item, re.findall(r'<li><a href="([^"#]+\.html)"', index.read()))), sep="\n")
