//! The everyday commands.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::shell::{Shell, assert_has};

#[test]
fn a_refusal_is_a_sentence_in_the_users_zone_with_the_next_fit() {
    let shell = Shell::workshop(&[]).with("SLOTWISE_TIME_ZONE", "Europe/Berlin");
    let gears = "reserve mill-1 lathe --from '2027-03-01 09:00' --for 90m --id gears";
    assert_eq!(
        shell.ok(gears),
        "Booked \"gears\" on mill-1, lathe from 2027-03-01 09:00+01:00 to 2027-03-01 10:30+01:00.\n"
    );
    assert_has(&shell.ok(gears), &["Already booked"]);
    assert_eq!(shell.json("bookings gears")["reservation"]["interval"]["start"], "2027-03-01T08:00:00Z");

    let clash = "reserve mill-1 --from '2027-03-01 10:00' --to 11:00";
    shell.fails(
        clash,
        3,
        &["refused: ", "held by \"gears\"", "next fits from 2027-03-01 10:30+01:00 to 2027-03-01 11:30+01:00"],
    );
    let error: Value = serde_json::from_str(&shell.run(&format!("{clash} --json")).1).unwrap();
    assert_eq!(error["error"]["reason"], "ERROR_REASON_DOES_NOT_FIT");
    assert_eq!(error["error"]["refusal"]["nextFit"]["start"], "2027-03-01T09:30:00Z");
}

#[test]
fn each_kind_of_trouble_has_its_own_exit_code() {
    let shell = Shell::workshop(&[]);
    shell.fails("resources --server unix:nothing.sock", 1, &["slotwise serve"]);
    shell.fails("reserve lathe --from soon --for 1h", 2, &["--from \"soon\"", "2027-03-01 09:00"]);
    shell.fails("reserve lathe --from 03/04/2027 --for 1h", 2, &["day and month"]);
    shell.fails("reserve lathe --from 2027-03-01 --for 90", 2, &["needs a unit"]);
    shell.fails("reserve lathe --from 2027-03-01", 2, &["--to, --for or --days"]);
    shell.fails("reserve lathe --from 9999-12-31 --for 2d", 2, &["9999"]);
    shell.fails("query lathe --from 2027-03-02 --to 2027-03-01", 2, &["must be after"]);
    shell.fails("resources --time-zone Mars/Olympus", 2, &["IANA"]);
    shell.fails("resources add lathe", 3, &["exists"]);
    shell.fails("query drill", 4, &["\"drill\" does not exist"]);
}

#[test]
fn a_hold_is_confirmed_moved_and_released() {
    let shell = Shell::workshop(&[]);
    let reserve = "reserve oven --units 3 --from 2027-03-01T09:00Z --for PT2H --setup 10m --id bake --priority -2";
    shell.ok(&format!("{reserve} --dry-run"));
    assert_eq!(shell.ok("bookings"), "No bookings.\n");
    assert_has(&shell.ok(&format!("{reserve} --hold 1h --label job=pie")), &["held until"]);
    shell.ok("confirm bake");
    shell.ok("reschedule bake --from '2027-03-02 07:00'");
    assert_eq!(
        shell.ok("bookings --resource oven --at '2027-03-02 06:55' --label job=pie"),
        "ID    START                   END                     RESOURCES       KIND   PRIORITY  LABELS\n\
         bake  2027-03-02 07:00+00:00  2027-03-02 09:00+00:00  oven (3 units)  fixed  -2        job=pie\n"
    );
    shell.fails("release bake other", 4, &["error: reservation \"other\" does not exist"]);
    assert_has(&shell.ok("release bake other --allow-missing"), &["Released \"bake\"", "no \"other\""]);
    assert_eq!(shell.json("bookings"), json!({ "reservations": [] }));
}

#[test]
fn a_calendar_keeps_its_wall_clock_hours_and_survives_edits() {
    let shell = Shell::workshop(&[]).with("SLOTWISE_TIME_ZONE", "Europe/Berlin");
    shell.ok("resources add fitter --shift 'Mon-Fri 08:00-16:00' --first-day 2027-03-01 --closed 2027-03-29");
    shell.ok("resources edit fitter --down '2027-03-30 12:00..1h' --label class=machinist");
    shell.ok("reserve lathe --from '2027-03-26 08:00' --to 15:00");
    assert_eq!(
        shell.ok("intersect fitter lathe --from 2027-03-26 --to 2027-03-31"),
        "FROM                    TO                      LENGTH\n\
         2027-03-26 15:00+01:00  2027-03-26 16:00+01:00  1h\n\
         2027-03-30 08:00+02:00  2027-03-30 12:00+02:00  4h\n\
         2027-03-30 13:00+02:00  2027-03-30 16:00+02:00  3h\n"
    );
    let noon = "query fitter --from '2027-03-30 11:00' --for 2h";
    assert_eq!(shell.json(noon)["available"], false);
    shell.ok("resources edit fitter --clear down");
    assert_has(&shell.ok(noon), &["free throughout"]);
    assert_has(&shell.ok("resources --label class=machinist"), &["fitter", "shifts until 2028-03-01"]);
    shell.ok("resources delete fitter");
    shell.fails("resources get fitter", 4, &[]);
}

#[test]
fn insert_moves_a_task_where_find_sees_no_room() {
    let shell = Shell::workshop(&[]).with("SLOTWISE_TIME_ZONE", "Asia/Kolkata");
    let slots = shell.ok("find class=mill lathe --for 1h --from '2027-03-01 08:10' --to 11:00 --step 1h");
    assert_eq!(Vec::from_iter(slots.lines().skip(1).map(|line| &line[11..16])), ["09:00", "10:00"]);
    shell.ok("insert lathe --for 1h --from '2027-03-01 08:00' --to 10:00 --id loose");
    let tight = "lathe --for 1h --from '2027-03-01 08:00' --to 09:00";
    assert_has(&shell.ok(&format!("find {tight}")), &["fits nowhere"]);
    shell.fails(&format!("insert {tight} --max-moves 0"), 3, &["loose"]);
    assert_has(
        &shell.ok(&format!("insert {tight}")),
        &["MOVED", "loose  2027-03-01 08:00+05:30 on lathe  2027-03-01 09:00+05:30"],
    );
    assert_eq!(shell.json("pin loose")["reservation"]["task"], Value::Null);
}

#[test]
fn an_online_lane_admits_evicts_and_refuses() {
    let shell = Shell::new();
    shell.ok("resources add dish --lane online");
    shell.ok("admit dish --from '2027-03-01 08:00' --for 5h --id long");
    assert_has(&shell.ok("admit dish --from '2027-03-01 09:00' --for 1h"), &["Admitted", "Evicted \"long\""]);
    shell.fails("admit dish --from '2027-03-01 09:30' --for 1h", 3, &["every track"]);
}

#[test]
fn a_fork_changes_apart_from_its_source() {
    let shell = Shell::workshop(&[]);
    shell.ok("reserve lathe --from 2027-03-01 --for 1h");
    shell.ok("fork what-if");
    assert_eq!(shell.ok("prune --before 2027-04-01 -n what-if"), "Forgot 1 booking.\n");
    let counts = shell.json("namespaces");
    assert_eq!([0, 1].map(|index| &counts["namespaces"][index]["reservations"]), ["1", "0"]);
    shell.ok("namespaces delete what-if");
    assert!(!shell.ok("namespaces").contains("what-if"));
}

#[test]
fn watch_prints_the_changes_of_its_resources() {
    let shell = Shell::workshop(&[]);
    let watch =
        shell.command("watch lathe --after 1 --count 2").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    for line in
        ["reserve oven --from 2027-03-01 --for 1h", "reserve lathe --from 2027-03-01 --for 1h --id a", "release a"]
    {
        shell.ok(line);
    }
    let printed = String::from_utf8(watch.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(
        Vec::from_iter(printed.lines().map(|line| &line[..20])),
        ["3      reserved  \"a\"", "4      released  \"a\""]
    );
    let line: Value = serde_json::from_str(&shell.ok("watch --after 3 --count 1 --json")).unwrap();
    assert_eq!(line["events"][0]["kind"], "EVENT_KIND_RELEASED");
}

#[test]
fn users_text_cannot_steer_the_terminal() {
    let shell = Shell::new();
    shell.ok("resources add '旋盤\u{202e}' --label 'note=\u{1b}[2J\u{9b}\nx'");
    for line in ["resources", "resources get '旋盤\u{202e}'", "show"] {
        assert!(!shell.ok(line).contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{line}");
    }
}

#[test]
fn every_command_has_examples_and_completes() {
    let shell = Shell::without_server();
    let (help, script) = (shell.ok("--help"), shell.ok("completions bash"));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands = Vec::from_iter(
        listed.filter_map(|line| line[2..].split(' ').next()).filter(|name| !["", "help"].contains(name)),
    );
    assert!(commands.len() > 20, "{help}");
    for command in commands {
        assert_has(&shell.ok(&format!("{command} --help")), &["Examples:", &format!("slotwise {command}")]);
        assert_has(&script, &[&format!("slotwise,{command})")]);
    }
}

#[test]
fn an_insert_from_now_can_be_repeated_later() {
    let shell = Shell::workshop(&[]);
    // As if the same command had run yesterday.
    shell.ok("insert lathe --for 1h --id again --from 'yesterday 12:00'");
    assert_has(&shell.ok("insert lathe --for 1h --id again"), &["Already booked"]);
    shell.fails("insert lathe --for 2h --id again", 3, &["taken"]);
    shell.fails("find class=mil --for 1h", 2, &["no resource is labelled \"class=mil\""]);
}

#[test]
fn an_insert_from_now_moves_nothing_into_the_past() {
    let shell = Shell::workshop(&[]);
    shell.ok("insert lathe --for 3d --id running --from '2020-01-01' --to 'tomorrow 23:00' --placement latest");
    shell.fails("insert lathe --for 1h --to 'tomorrow 23:00'", 3, &["\"running\""]);
}
