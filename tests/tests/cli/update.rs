//! Loading a file again after an edit, and checking one first.

use serde_json::json;

use crate::headings::times;
use crate::shell::{Shell, assert_has};

const TWO: &str = "id,resource,start,duration,note\na,lathe,2027-03-01 09:00,1h,old\nb,lathe,2027-03-01 10:00,1h,old\n";

#[test]
fn an_edited_export_is_refused_with_the_flag_that_applies_it() {
    for flags in [&[][..], &["--max-batch", "3"]] {
        let shell = Shell::workshop(flags);
        shell.write("in.csv", TWO);
        shell.ok("import in.csv");
        shell.ok("edit b -l mine=yes --priority 4");
        let swapped =
            "id,resource,start,duration,note\na,lathe,2027-03-01 10:00,1h,new\nb,lathe,2027-03-01 09:00,1h,old\n";
        shell.write("in.csv", format!("{swapped}c,lathe,2027-03-01 11:00,1h,\n"));
        shell.fails("import in.csv", 3, &["row 2", "import --update"]);
        let before = shell.bookings("");
        assert_eq!(shell.ok("import in.csv --update --dry-run"), "Would import 3 bookings (2 updated).\n");
        assert_eq!(shell.bookings(""), before);

        assert_eq!(shell.ok("import in.csv --update"), "Imported 3 bookings (2 updated).\n");
        let [b, a, _] = &shell.bookings("")[..] else { panic!() };
        assert_eq!((times(a), &a["labels"]), ("03-01T10:00 03-01T11:00".into(), &json!({"note": "new"})));
        assert_eq!((&b["labels"], &b["priority"]), (&json!({"note": "old", "mine": "yes"}), &json!(4)));
        assert_eq!(shell.ok("import in.csv --update"), "Imported 3 bookings (3 there already).\n");
    }
}

#[test]
fn an_update_moves_far_empties_labels_and_names_the_row_that_clashes() {
    let shell = Shell::workshop(&[]);
    shell.write("in.csv", TWO);
    shell.ok("import in.csv");
    shell.write("in.csv", TWO.replace("09:00", "10:30"));
    shell.fails("import in.csv --update", 3, &["row 2: \"lathe\" is held by \"b\"", "Nothing was imported."]);
    shell.write("in.csv", "id,resource,start,duration,note\na,oven,2031-03-01 09:00,2h,\n");
    shell.ok("import in.csv --update");
    let moved = &shell.bookings("")[1];
    assert_eq!((&moved["claims"][0]["resource"], &moved["labels"]), (&json!("oven"), &json!({})));
}

#[test]
fn a_file_that_has_not_changed_leaves_what_was_moved_since() {
    let shell = Shell::workshop(&[]);
    shell.write("in.csv", TWO);
    shell.ok("import in.csv");
    shell.ok("reschedule b --from '2027-03-01 10:30'");
    assert_eq!(shell.ok("import in.csv"), "Imported 2 bookings (2 there already).\n");
    assert_eq!(times(&shell.bookings("")[1]), "03-01T10:30 03-01T11:30");
}

#[test]
fn a_series_that_was_shortened_gives_its_later_bookings_up() {
    let shell = Shell::workshop(&[]);
    let series =
        |rule: &str| shell.write("in.csv", format!("id,resource,start,duration,rrule\ns,lathe,2027-03-01,1h,{rule}\n"));
    series("FREQ=DAILY;COUNT=3");
    shell.ok("import in.csv");
    series("FREQ=DAILY");
    shell.fails("import in.csv", 2, &["never ends", "--until"]);
    series("FREQ=DAILY;COUNT=2");
    shell.fails("import in.csv", 3, &["no longer has", "--update"]);
    assert_has(&shell.ok("import in.csv --update"), &["1 more released"]);
    assert_eq!(shell.bookings("").len(), 2);
}

#[test]
fn edited_tasks_take_their_new_terms() {
    for command in ["plan", "import"] {
        let shell = Shell::workshop(&[]);
        let tasks =
            |length: &str| format!("id,duration,earliest,latest,resources\nt,{length},2040-03-01,2040-03-02,lathe\n");
        shell.write("in.csv", tasks("1h"));
        shell.ok(&format!("{command} in.csv"));
        shell.write("in.csv", tasks("3h"));
        shell.fails(&format!("{command} in.csv"), 3, &["\"t\" is taken", "plan --update"]);
        shell.ok(&format!("{command} in.csv --update"));
        assert_eq!(times(&shell.bookings("")[0]), "03-01T00:00 03-01T03:00");
    }
}

#[test]
fn a_dry_run_lists_every_clash() {
    let shell = Shell::workshop(&[]);
    shell.ok("reserve lathe --from 2027-03-01 --for 1d --id service");
    let rows =
        (0..300).map(|minute| format!("lathe,2027-03-0{} {}:{:02},1m\n", 1 + minute % 2, minute / 60, minute % 60));
    shell.write("in.csv", format!("resource,start,duration\n{}lathe,2027-03-02 00:01,1m\n", String::from_iter(rows)));
    let (code, _, errors) = shell.run("import in.csv --dry-run");
    let listed =
        Vec::from_iter(errors.lines().filter_map(|line| line.strip_prefix("  row ")?.split(':').next()?.parse().ok()));
    assert_eq!((code, listed), (3, Vec::<usize>::from_iter((2..=302).step_by(2))), "{errors}");
    assert_eq!(shell.bookings("").len(), 1);
}

#[test]
fn a_column_that_the_file_lacks_changes_nothing() {
    let shell = Shell::new();
    shell.ok("resources add kiln --capacity 5");
    shell.ok("reserve kiln --from '2027-03-01 09:00' --for 1h --units 3 --setup 15m --id x");
    shell.write("in.csv", "id,resource,start,end\nx,kiln,2027-03-01 11:00,2027-03-01 12:00\n");
    shell.ok("import in.csv --update");
    let claim = &shell.bookings("")[0]["claims"][0];
    assert_eq!((claim["units"].as_u64(), times(claim)), (Some(3), "03-01T10:45 03-01T12:00".into()));
}

#[test]
fn a_longer_step_names_the_flag_that_moves_the_next() {
    let shell = Shell::workshop(&[]);
    let steps = "order,step,duration,earliest,latest,resources\n\
        A,1,1h,2040-03-01,2040-03-02,lathe\nA,2,2h,2040-03-01,2040-03-02,mill-1\n";
    shell.write("in.csv", steps);
    shell.ok("import in.csv");
    shell.write("in.csv", steps.replace("1h", "3h"));
    shell.fails("import in.csv --update", 3, &["plan --update --move-existing"]);
    shell.fails("plan in.csv --update", 0, &["keeps its old place", "--move-existing"]);
    shell.ok("plan in.csv --update --move-existing");
    assert_eq!(
        Vec::from_iter(shell.bookings("").iter().map(times)),
        ["03-01T00:00 03-01T03:00", "03-01T03:00 03-01T05:00"]
    );
}
