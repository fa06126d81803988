//! Workbooks that other programs wrote. `fixtures/workbooks/README.md` says how they were made.

use serde_json::json;

use crate::headings::times;
use crate::shell::{Shell, assert_has};

fn fixture(name: &str) -> String {
    format!("'{}/fixtures/workbooks/{name}'", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn every_format_and_date_system_gives_the_same_schedule() {
    for name in ["week.xlsx", "week-1904.xlsx", "week.xls", "week.ods"] {
        let shell = Shell::new().with("SLOTWISE_TIME_ZONE", "Europe/Berlin");
        let notes = ["sheet \"Machines\" as a resources table", "hidden sheet \"Old\"", "left out", "sheet \"About\""];
        shell.fails(&format!("import {}", fixture(name)), 0, &notes);
        let [first, second] = &shell.bookings("")[..] else { panic!("{name}") };
        assert_eq!([times(first), times(second)], ["03-15T08:10 03-15T09:40", "03-15T23:00 03-17T05:00"], "{name}");
        assert_eq!((&first["id"], &second["id"]), (&json!("4711"), &json!("007")), "{name}");
        assert_eq!(first["labels"], json!({"customer": "Müller, \"Sons\"", "share": "0.3"}), "{name}");
        assert_eq!(shell.json("resources get oven")["resource"]["capacity"], 4);
    }
}

#[test]
fn a_flag_picks_sheets_and_a_problem_names_its_sheet() {
    let shell = Shell::new();
    let import = format!("import {}", fixture("week.xlsx"));
    assert_eq!(shell.ok(&format!("{import} --sheet machines")), "Imported 2 resources.\n");
    shell.fails(&format!("{import} --sheet Old"), 2, &["sheet \"Old\", row 2, column start"]);
    shell.fails(&format!("{import} --sheet Bokings"), 2, &["did you mean \"Bookings\"?"]);
}

#[test]
fn merged_cells_count_in_each_row_and_doubtful_cells_get_a_note() {
    let notes = ["row 2, column 7 has a formula without a stored result", "row 3, column 8 shows an error"];
    let shell = Shell::new();
    shell.fails(&format!("plan {} --create-resources", fixture("orders.xlsx")), 0, &notes);
    assert_eq!(shell.json("bookings gate-2")["reservation"]["after"][0]["id"], "gate-1");
}

#[test]
fn a_workbook_that_swells_or_is_damaged_is_refused() {
    let shell = Shell::new();
    shell.fails(&format!("import {}", fixture("swelling.ods")), 2, &["limit"]);
    let whole = std::fs::read(fixture("week.xlsx").trim_matches('\'')).unwrap();
    // The directory at its end claims that each part unpacks to 2 GiB.
    let mut claiming = whole.clone();
    for start in (0..whole.len()).filter(|start| whole[*start..].starts_with(b"PK\x01\x02")) {
        claiming[start + 24..start + 28].copy_from_slice(&(1_u32 << 31).to_le_bytes());
    }
    shell.write("in.xlsx", claiming);
    shell.fails("import in.xlsx", 2, &["unpacks to more than the limit"]);

    for name in ["week.xlsx", "week.xls", "week.ods"] {
        let whole = std::fs::read(fixture(name).trim_matches('\'')).unwrap();
        for seed in 0..8 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = whole.clone();
            for _ in 0..20 {
                bytes[rng.usize(8..whole.len())] = rng.u8(..);
            }
            shell.write("in.bin", bytes);
            let (code, _, errors) = shell.run("import in.bin --dry-run");
            assert!([0, 2, 3, 4].contains(&code), "{name}, seed {seed}: {errors}");
        }
    }
    shell.write("in.xlsx", &whole[..whole.len() / 2]);
    assert_has(&shell.run("import in.xlsx").2, &["damaged"]);
}
