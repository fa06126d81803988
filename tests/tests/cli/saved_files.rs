//! A file as people really save it gives the same result as a clean one, or an error that names the cause.

use crate::shell::{Shell, assert_has};

const CLEAN: &str = "resource,start,duration,units,customer
oven,2027-03-14 09:00,90m,2,Müller
oven,2027-03-01 21:00,90m,1,\"Acme, Inc.\"
";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn with_dates(first: &str, second: &str) -> String {
    CLEAN.replace("2027-03-14 09:00", first).replace("2027-03-01 21:00", second)
}

fn separated_by(separator: &str) -> String {
    CLEAN.replace(',', separator).replace(&format!("Acme{separator}"), "Acme,")
}

#[test]
fn every_way_of_saving_gives_the_same_bookings() {
    let shell = Shell::workshop(&[]);
    shell.write("clean.csv", CLEAN);
    shell.ok("import clean.csv");
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', ",,\n  \n,,,,\n"),
        format!("Bookings for March\nName,Ana\n\n{CLEAN}"),
        format!("```csv\n{CLEAN}```\n"),
        format!("{CLEAN}Total,,,3,\n"),
        format!("sep=;\n{}", separated_by(";")),
        separated_by(", "),
        CLEAN.replace("resource,start,duration,units,customer", " Resource ,START,Duration ,Units,Customer"),
        CLEAN.replace("ü", "u\u{308}"),
        CLEAN.replace("90m", "1:30").replace(",2,", ",2.0,"),
        CLEAN.replace("90m", "1.5").replace("duration", "duration (h)"),
        with_dates("14.03.2027 09:00", "01.03.2027 21:00"),
        with_dates("3/14/2027 9:00 AM", "3/1/2027 9:00 PM"),
        with_dates("14/03/27 09:00", "01/03/27 21:00"),
        with_dates("14 Mar 2027 10:00 +01:00", "2027-03-01T21:00:00.000Z"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{}", separated_by("\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        windows_1252(&separated_by(";")),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        shell.write("saved.csv", &bytes);
        let (_, out, errors) = shell.run("import saved.csv --dry-run");
        assert_eq!(
            out,
            "Would import 2 bookings (2 there already).\n",
            "{}\n{errors}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_file_that_cannot_tell_day_from_month_names_the_flag() {
    let shell = Shell::workshop(&[]);
    shell.write("either.csv", with_dates("03/03/2027 09:00", "03/04/2027 09:00"));
    shell.fails("import either.csv", 2, &["row 3, column start", "--date-order"]);
    shell.ok("import either.csv --date-order dmy");
    assert_eq!(shell.bookings("")[1]["interval"]["start"], "2027-04-03T09:00:00Z");
    shell.write("both.csv", with_dates("14/03/2027 09:00", "03/14/2027 09:00"));
    shell.fails("import both.csv", 2, &["row 3, column start", "read day first"]);
}

#[test]
fn what_cannot_be_read_safely_is_refused_with_its_cause() {
    let shell = Shell::workshop(&[]);
    let cases: [(Vec<u8>, &str); 10] = [
        (Vec::new(), "is empty"),
        ("PK\u{3}\u{4}".into(), "save the sheet as CSV"),
        ("a,b\n1,2\n".into(), "no header"),
        (CLEAN.replace("start", "strat").into(), "lacks: start"),
        (CLEAN.replace("customer", "Units").into(), "\"units\" twice"),
        (CLEAN.replace("Inc.\"", "Inc.").into(), "row 3: a quote is never closed"),
        (CLEAN.replace("90m", "90").into(), "duration (min)"),
        (CLEAN.replace(",2,", ",1.000,").into(), "thousands or decimals"),
        (with_dates("46460.375", "46447.875").into(), "serial number"),
        ([CLEAN.as_bytes(), b"oven,2027-03-02,1h,1,Jos\xe9\n"].concat(), "line 4 is not valid UTF-8"),
    ];
    for (bytes, cause) in cases {
        shell.write("odd.csv", bytes);
        shell.fails("import odd.csv", 2, &["odd.csv", cause]);
    }
}

#[test]
fn another_code_page_can_be_named() {
    let shell = Shell::new();
    shell.write("cyrillic.csv", b"name\n\xf1\xf2\xe0\xed\xee\xea\n");
    shell.fails("import cyrillic.csv", 2, &["--encoding"]);
    shell.ok("import cyrillic.csv --encoding windows-1251");
    assert_has(&shell.ok("resources"), &["станок"]);
}

#[test]
fn names_that_differ_only_in_case_stay_apart_with_a_note() {
    let shell = Shell::new();
    shell.write("slip.csv", "name\nlathe\nLathe\n");
    let (_, out, notes) = shell.run("import slip.csv");
    assert_eq!(out, "Imported 2 resources.\n");
    assert_has(&notes, &["row 3: \"Lathe\" is not the same as \"lathe\" in row 2"]);

    let steps = ["gate,1", "Gate,2"].map(|step| format!("{step},1h,2040-03-01,2040-03-02,lathe\n")).concat();
    shell.write("slip.csv", format!("order,step,duration,earliest,latest,resources\n{steps}"));
    shell.fails("plan slip.csv", 0, &["row 3: \"Gate\" is not the same as \"gate\" in row 2"]);
}
