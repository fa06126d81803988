//! What `import` changes, and what it leaves alone when it fails.

use std::fmt::Write;

use serde_json::json;

use crate::shell::{Shell, assert_has, sample};

/// Back-to-back bookings of the lathe, without ids.
fn hourly(count: usize) -> String {
    (0..count).fold("resource,start,duration\n".into(), |mut table, hour| {
        writeln!(table, "lathe,2027-03-{:02} {}:00,1h", 1 + hour / 24, hour % 24).unwrap();
        table
    })
}

#[test]
fn rows_that_share_an_id_are_one_reservation_and_other_columns_are_labels() {
    let shell = Shell::workshop(&[]);
    let import = format!("import '{}' --time-zone America/New_York", sample("bookings.csv"));
    assert_eq!(shell.ok(&format!("{import} --dry-run")), "Would import 5 bookings.\n");
    assert!(shell.bookings("").is_empty());
    assert_eq!(shell.ok(&import), "Imported 5 bookings.\n");
    assert_eq!(shell.ok(&import), "Imported 5 bookings (5 there already).\n");
    let housing = &shell.json("bookings housing")["reservation"];
    assert_eq!(housing["interval"], json!({ "start": "2027-03-15T13:30:00Z", "end": "2027-03-15T15:30:00Z" }));
    assert_eq!([0, 1].map(|index| &housing["claims"][index]["resource"]), ["mill-2", "lathe"]);
    assert_eq!(housing["labels"], json!({ "customer": "Norte" }));
}

#[test]
fn every_bad_cell_is_named_and_nothing_goes_in() {
    let shell = Shell::workshop(&[]);
    shell.write(
        "bad.csv",
        "id,resource,start,end,units\n\
         a,lathe,2027-03-01 08:00,2027-03-01 09:00,1\n\
         \n\
         b,lathe,2027-02-30 08:00,2027-03-01 09:00,1\n\
         c,lathe,2027-03-01 10:00,2027-03-01 09:00,1\n\
         d,lathe,2027-03-01 10:00,2027-03-01 11:00,1.5\n\
         a,oven,2027-03-01 08:30,2027-03-01 09:00,1\n\
         e,,2027-03-01 10:00,2027-03-01 11:00\n\
         f,lathe,2027-03-01 10:00,2027-03-01 11:00,1,5\n",
    );
    let problems = [
        "6 problems",
        "row 4, column start: \"2027-02-30 08:00\"",
        "row 5, column end: \"2027-03-01 09:00\": it must be after the start",
        "row 6, column units: \"1.5\": expected a whole number",
        "row 7, column start: \"2027-03-01 08:30\": it differs from row 2",
        "row 8, column resource: it is empty",
        "row 9, column 6: \"5\" has no heading",
    ];
    shell.fails("import bad.csv", 2, &problems);
    assert!(shell.bookings("").is_empty());
}

#[test]
fn an_unknown_resource_is_created_only_on_request() {
    let shell = Shell::new();
    shell.write("new.csv", hourly(2));
    shell.fails("import new.csv", 4, &["row 2, column resource", "\"lathe\" does not exist", "--create-resources"]);
    assert_eq!(shell.ok("import new.csv --create-resources"), "Imported 1 resource and 2 bookings.\n");
}

#[test]
fn a_clash_in_the_last_row_stops_the_whole_file_whatever_the_batch_limit() {
    for flags in [&[][..], &["--max-batch", "7"]] {
        let shell = Shell::workshop(flags);
        shell.write("clash.csv", hourly(30) + "lathe,2027-03-01 00:30,10m\n");
        for line in ["import clash.csv", "import clash.csv --dry-run"] {
            shell.fails(line, 3, &["clash.csv, row 32: \"lathe\" is held by", "next fits", "Nothing was imported."]);
        }
        assert!(shell.bookings("").is_empty());
    }
}

#[test]
fn a_file_past_the_limits_goes_in_batches_and_a_second_run_adds_only_the_rest() {
    for flags in [["--max-batch", "7"], ["--max-message-bytes", "1000"]] {
        let shell = Shell::workshop(&flags);
        shell.write("part.csv", hourly(20));
        shell.write("whole.csv", hourly(50));
        assert_eq!(shell.ok("import part.csv"), "Imported 20 bookings.\n");
        assert_eq!(shell.ok("import whole.csv"), "Imported 50 bookings (20 there already).\n");
        assert_eq!(shell.bookings("").len(), 50);
    }
}

#[test]
fn a_batch_that_fails_midway_says_how_far_it_got() {
    let shell = Shell::workshop(&["--max-message-bytes", "2000"]);
    let oversized = format!("lathe,2027-04-01 00:00,1h,{}\n", "x".repeat(4000));
    shell.write("long.csv", hourly(4).replacen("duration", "duration,note", 1) + &oversized);
    let (code, _, errors) = shell.run("import long.csv");
    assert_ne!(code, 0);
    assert_has(&errors, &["got through 4 of 5", "Run it again"]);
    assert_eq!(shell.bookings("").len(), 4);
}

#[test]
fn identical_rows_without_ids_are_separate_bookings_that_keep_their_ids() {
    let shell = Shell::workshop(&[]);
    shell.write("twins.csv", "resource,start,duration\noven,2027-03-01,1h\noven,2027-03-01,1h\n");
    shell.ok("import twins.csv");
    let ids = Vec::from_iter(shell.bookings("").into_iter().map(|booking| booking["id"].clone()));
    assert_eq!(ids, ["row-79291fb9c2a8605f", "row-79291fb9c2a8605f-2"]);
}

#[test]
fn a_resources_table_keeps_what_it_does_not_mention() {
    let shell = Shell::workshop(&[]);
    shell.ok("resources edit oven --down 2027-03-01..1d");
    shell.write("sites.csv", "name,site\noven,east\n");
    shell.ok("import sites.csv");
    assert_has(&shell.ok("resources get oven"), &["capacity  4", "class=oven, site=east", "down      2027-03-01"]);
}

#[test]
fn tasks_go_in_only_if_they_all_fit() {
    let shell = Shell::workshop(&[]);
    let import = format!("import '{}'", sample("tasks.csv"));
    shell.ok("reserve oven --units 4 --from 2027-03-16 --for 1d --id repair");
    shell.fails(&import, 3, &["row 8: task \"harden\" was left out: oven is held by repair", "Nothing was imported."]);
    shell.ok("release repair");
    assert_eq!(shell.ok(&format!("{import} --dry-run")), "Would import 6 tasks.\n");
    assert!(shell.bookings("").is_empty());
    assert_eq!(shell.ok(&import), "Imported 6 tasks.\n");
    assert_eq!(shell.ok(&import), "Imported 6 tasks (6 there already).\n");
    let bushing = &shell.json("bookings bushing")["reservation"];
    assert_eq!(bushing["claims"][0]["resource"], "mill-1");
    assert!(bushing["interval"]["start"].as_str() >= Some("2027-03-16T13:00:00Z"));
}

#[test]
fn tables_that_are_easy_to_misread_are_not() {
    let shell = Shell::workshop(&[]);
    shell.write("odd.csv", "name,resource,opens,closes\ngears,lathe,2027-03-01 09:00,2027-03-01 10:00\n");
    shell.fails("import odd.csv", 2, &["bookings", "label:resource"]);
    shell.write("summed.csv", "resource,start,duration\nlathe,2027-03-01 09:00,2h\nTotal,,2h\n");
    shell.ok("import summed.csv");
    let rows = "t,1h,2027-03-01 11:00,2027-03-01 12:00,lathe,30m\nt,1h,2027-03-02 11:00,2027-03-02 12:00,lathe,10m\n";
    shell.write("setups.csv", format!("id,duration,earliest,latest,resources,setup\n{rows}"));
    shell.ok("import setups.csv");
    assert_eq!(shell.json("bookings t")["reservation"]["claims"][0]["interval"]["start"], "2027-03-02T10:50:00Z");
}
