//! The server's file of tokens, as Windows and word processors save it.

use slotwise_tests::failed_start;

use crate::shell::{Shell, assert_has};

const TOKENS: &str = "# Für das Büro\r\n[[token]]\r\nsecret = \"opensesame\"\r\nwrite = [\"büro\"]\r\n";

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

#[test]
fn every_encoding_that_says_what_it_is_grants_the_same() {
    let marked = format!("\u{feff}{TOKENS}");
    let saved = [
        marked.clone().into_bytes(),
        utf_16(&marked, u16::to_le_bytes),
        utf_16(&marked, u16::to_be_bytes),
        utf_16(TOKENS, u16::to_le_bytes),
        latin_1(&TOKENS.replace("büro", "b\\u00fcro")),
    ];
    for bytes in saved {
        let files = Shell::without_server();
        files.write("tokens.toml", bytes);
        let shell = Shell::with_server(&["--tokens", &files.path("tokens.toml")]);
        shell.ok("resources add desk -n büro --token opensesame");
        shell.fails("resources -n other --token opensesame", 1, &["may not read"]);
    }
}

#[test]
fn what_cannot_be_read_for_sure_stops_the_server_and_is_not_quoted() {
    for (bytes, phrase) in [
        (latin_1(TOKENS), "line 4 is not UTF-8"),
        (latin_1(&TOKENS.replace("büro", "#1 büro")), "line 4 is not UTF-8"),
        (TOKENS.replace("\"opensesame\"", "“opensesame”").into_bytes(), "line 3 has curly quotes"),
        (TOKENS.replace("secret = ", "secret =\u{a0}").into_bytes(), "line 3 has curly quotes or a special space"),
        (TOKENS.replace("\"opensesame\"", "opensesame").into_bytes(), "line 3: expected"),
    ] {
        let files = Shell::without_server();
        files.write("tokens.toml", bytes);
        let message = failed_start(&["--memory", "--tokens", &files.path("tokens.toml")]);
        assert_has(&message, &[phrase]);
        assert!(!message.contains("opensesame"), "{message}");
    }
}
