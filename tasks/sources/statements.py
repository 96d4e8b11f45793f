"""Make sure that a source's SQL is one query. Some drivers run whatever follows a semicolon.

Where a string or a comment ends depends on the database, and on some of its settings. A general SQL parser
reads them in one way for all, so it would pass text that the server takes for a second statement.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE

Kind = Literal["code", "quoted", "comment"]

_STRING = r"'[^']*'"  # a doubled quote reads as two strings in a row, which comes to the same
_ESCAPED_STRING = r"'(?:[^'\\]|\\.|'')*+'"
_NAME = r'"[^"]*"'
_ESCAPED_NAME = r'"(?:[^"\\]|\\.)*+"'
_BACKTICKS = r"`[^`]*`"
_BRACKETS = r"\[(?:[^\]]|\]\])*+\]"
_LETTER = r"A-Za-z_\x80-\U0010ffff"
_WORD = rf"[{_LETTER}][{_LETTER}0-9$]*"
_DOLLAR_STRING = rf"(?P<tag>\$(?:[{_LETTER}][{_LETTER}0-9]*)?\$).*?(?P=tag)"
# PostgreSQL joins strings that a line break parts, and reads them all as it does the first.
_E_STRING = rf"[Ee]{_ESCAPED_STRING}(?:(?:[ \t\n\r\f\v]|--[^\n\r]*+)++{_ESCAPED_STRING})*"
_Q_STRING = r"[Nn]?[Qq]'(?:\[.*?\]|\{.*?\}|\(.*?\)|<.*?>|(?P<mark>\S).*?(?P=mark))'"
_COMMENT_MARK = re.compile(r"/\*|\*/")
# MySQL and MariaDB run what is in /*! ... */, or skip it, by their version. Plain words are safe either way.
_RUNNABLE_COMMENT = re.compile(r"/\*M?!(?![\w\s,.=()@]*\*/)")
_QUERY = re.compile(r"(?i)[\s(]*(?:select|with|values|table)\b")
_PARAMETER = re.compile(r"(?<![:\w$\\]):\w+(?![:\w$])")
# SQL Server needs no semicolon between statements. It reserves these words, so none can be a bare name.
_TRANSACT_SQL_STATEMENTS = (
    "alter|backup|begin|commit|create|dbcc|declare|delete|deny|drop|exec|execute|grant|insert|into|kill"
    r"|merge(?!\s+(?:join|union))|reconfigure|restore|revoke|rollback|set|shutdown|truncate|update"
    "|updatetext|writetext"
)


@dataclass(frozen=True)
class Syntax:
    """How a database quotes and comments, as regular expressions."""

    quotes: tuple[str, ...] = (_STRING, _NAME)
    line_comment: str = r"--[^\n]*"
    nests_comments: bool = False
    runs_comments: bool = False
    refused_words: str | None = None


STANDARD = Syntax()
SQLITE = Syntax((_STRING, _NAME, _BACKTICKS, r"\[[^\]]*\]"))
ORACLE = Syntax((_Q_STRING, _STRING, _NAME))
SQL_SERVER = Syntax((_STRING, _NAME, _BRACKETS), nests_comments=True, refused_words=_TRANSACT_SQL_STATEMENTS)


def postgresql_syntax(standard_conforming_strings: bool = True) -> Syntax:
    string = _STRING if standard_conforming_strings else _ESCAPED_STRING
    return Syntax((_E_STRING, _DOLLAR_STRING, string, _NAME), r"--[^\n\r]*", nests_comments=True)


def mysql_syntax(sql_mode: str = "") -> Syntax:
    modes = sql_mode.split(",")
    escapes = "NO_BACKSLASH_ESCAPES" not in modes
    quotes = (
        _ESCAPED_STRING if escapes else _STRING,
        _ESCAPED_NAME if escapes and "ANSI_QUOTES" not in modes else _NAME,
        _BACKTICKS,
        *([_BRACKETS] if "MSSQL" in modes else []),
    )
    # SELECT ... INTO OUTFILE writes a file, even in a read-only transaction.
    return Syntax(quotes, r"(?:#|--(?=[\x00-\x20\x7f]|\Z))[^\n]*", runs_comments=True, refused_words="into")


def extract_query(sql: str, syntax: Syntax) -> str:
    """The one query, less its semicolon, with colons in quotes and comments escaped for SQLAlchemy.

    Raises StudyError for anything else.
    """
    statements = [tokens for tokens in _split_statements(sql, syntax) if _code_of(tokens).strip()]
    if len(statements) > 1:
        raise _refusal("a source may only read, and this holds a second statement")
    code = _code_of(statements[0]) if statements else ""
    if not _QUERY.match(code):
        raise _refusal("a source may only read")
    if syntax.refused_words and (
        found := re.search(rf"(?i)(?<![A-Za-z_@#$])(?:{syntax.refused_words})(?![\w@#$])", code)
    ):
        raise _refusal(f"a source may only read, and this holds {found[0].upper()}")
    return "".join(
        text if kind == "code" else _PARAMETER.sub(r"\\\g<0>", text) for kind, text in statements[0]
    )


def _split_statements(sql: str, syntax: Syntax) -> list[list[tuple[Kind, str]]]:
    statements: list[list[tuple[Kind, str]]] = [[]]
    for token in _tokenize(sql, syntax):
        if token == ("code", ";"):
            statements.append([])
        else:
            statements[-1].append(token)
    return statements


def _tokenize(sql: str, syntax: Syntax) -> Iterator[tuple[Kind, str]]:
    """A quote that is never closed counts as code, so it hides nothing."""
    pattern = re.compile(
        rf"(?P<quoted>{'|'.join(syntax.quotes)})|(?P<comment>{syntax.line_comment})|{_WORD}|.", re.DOTALL
    )
    position = 0
    while token := pattern.match(sql, position):
        kind: Kind = "quoted" if token["quoted"] else "comment" if token["comment"] else "code"
        end = token.end()
        if sql.startswith("/*", position):
            if syntax.runs_comments and _RUNNABLE_COMMENT.match(sql, position):
                raise _refusal("a source may only read, and the database may run what is in /*! ... */")
            kind = "comment"
            end = _find_comment_end(sql, position, syntax.nests_comments)
        yield kind, sql[position:end]
        position = end


def _find_comment_end(sql: str, start: int, nests: bool) -> int:
    if not nests:
        close = sql.find("*/", start + 2)
        return len(sql) if close < 0 else close + 2
    depth = 0
    for mark in _COMMENT_MARK.finditer(sql, start):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    return len(sql)


def _code_of(tokens: list[tuple[Kind, str]]) -> str:
    stand_ins = {"quoted": "''", "comment": " "}
    return "".join(stand_ins.get(kind, text) for kind, text in tokens)


def _refusal(problem: str) -> StudyError:
    return StudyError(Issue(problem, "Write one SELECT statement.", STUDY_FILE))
