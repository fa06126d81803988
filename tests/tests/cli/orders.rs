//! Links, orders and work that pauses.

use serde_json::json;

use crate::shell::{Shell, assert_has, sample};

const MONDAY: &str = "--from '2040-03-05 08:00'";

fn text_of(shell: &Shell, file: &str) -> String {
    String::from_utf8(shell.read(file)).unwrap()
}

/// Ten hours of the fitter and mill-1, from Monday 08:00 to Tuesday 10:00.
fn overnight() -> Shell {
    let shell = Shell::workshop(&[]);
    shell.ok("resources add fitter --shift 'Mon-Fri 08:00-16:00' --first-day 2040-03-01");
    let insert = format!("insert fitter mill-1 --for 10h {MONDAY} --id long");
    shell.fails(&insert, 3, &["with --pausable"]);
    assert_has(&shell.ok(&format!("{insert} --pausable")), &["to 2040-03-06 10:00+00:00 (10h with 1 pause)"]);
    shell
}

#[test]
fn a_linked_step_waits_for_its_lag_and_is_listed_with_its_order() {
    let shell = Shell::workshop(&[]);
    shell.ok(&format!("insert lathe --for 2h {MONDAY} --id turn --order axle"));
    shell.ok(&format!("insert oven --for 1h {MONDAY} --id other"));
    let step = "mill-1 --for 1h --after turn --lag 30m";
    assert_eq!(shell.json(&format!("find {step}"))["slots"][0]["interval"]["start"], "2040-03-05T10:30:00Z");
    let insert = format!("insert {step} --id mill --order axle --due '2040-03-05 11:00' --weight 3");
    assert_eq!(shell.json(&insert)["reservation"]["task"]["weight"], 3);
    let listed = shell.ok("bookings --order axle");
    assert_has(&listed, &["2040-03-05 10:30", "axle", "turn + 30m", "(30m late)"]);
    assert!(!listed.contains("other"), "{listed}");

    shell.fails("reschedule turn --from '2040-03-05 12:00'", 3, &["\"mill\" is after \"turn\"", "--make-room"]);
    assert_has(&shell.ok("reschedule turn --from '2040-03-05 12:00' --make-room"), &["MOVED", "2040-03-05 14:30"]);
    assert_has(&shell.ok(&insert), &["Already booked"]);

    shell.fails("insert lathe --for 1h --after nothing", 4, &["\"nothing\""]);
    shell.fails("insert lathe --for 1h --lag 1h", 2, &["--after"]);
    shell.fails("insert lathe --for 1h --after turn --lag=-1h", 2, &["negative"]);
    shell.fails("insert lathe --for 1h --due never", 2, &["--due"]);
}

#[test]
fn a_resource_may_have_a_length_of_its_own() {
    let shell = Shell::workshop(&[]);
    for need in ["class=mill", "mill-1|mill-2"] {
        let insert = format!("insert oven {need} --for 2h {MONDAY} --dry-run");
        assert_has(&shell.ok(&format!("{insert} --for-on mill-2=45m")), &["mill-2", "to 2040-03-05 08:45"]);
        assert_has(&shell.ok(&format!("{insert} --for-on mill-1=3h")), &["mill-2", "to 2040-03-05 10:00"]);
        shell.fails(&format!("{insert} --for-on lathe=1h"), 2, &["no need can take it"]);
        shell.fails(&format!("{insert} --for-on 1h"), 2, &["NAME=DURATION"]);
    }
}

#[test]
fn steps_may_count_from_the_opening_and_work_may_be_spread() {
    let shell = Shell::workshop(&[]);
    shell.ok("resources add desk --shift 'daily 08:10-16:00' --first-day 2040-03-01");
    let find = format!("find desk --for 1h --step 1h --limit 1 {MONDAY}");
    assert_eq!(shell.json(&find)["slots"][0]["interval"]["start"], "2040-03-05T09:00:00Z");
    assert_has(&shell.ok(&format!("{find} --step-from-opening")), &["2040-03-05 08:10"]);
    shell.fails("find desk --for 1h --step-from-opening", 2, &["--step"]);

    shell.ok("reserve mill-1 --from '2040-03-06 08:00' --for 1h");
    assert_has(&shell.ok(&format!("insert class=mill --for 1h {MONDAY} --placement balanced")), &["on mill-2"]);
}

#[test]
fn an_order_goes_in_whole_forward_or_backward() {
    let shell = Shell::workshop(&[]);
    let order = format!("insert-order '{}'", sample("order.json"));
    let backward = shell.ok(&format!("{order} --backward --to '2040-03-05 20:00' --dry-run"));
    assert_has(&backward, &["Would book 3 steps from 2040-03-05 10:30+00:00 to 2040-03-05 20:00"]);
    shell.fails(&format!("{order} --backward"), 2, &["--to"]);
    shell.fails(&format!("{order} {MONDAY} --to 17:00"), 3, &[]);
    assert!(shell.bookings("").is_empty());

    assert_has(&shell.ok(&format!("{order} {MONDAY} --hold 1h")), &["Booked 3 steps", "to 2040-03-05 17:30", "hold"]);
    assert_has(&shell.ok(&format!("{order} {MONDAY} --hold 1h")), &["Already booked"]);
    shell.ok("confirm --order gearbox");
    assert!(!shell.ok("bookings").contains("hold"));
    shell.fails("confirm --order nothing", 4, &["no order \"nothing\""]);
}

#[test]
fn a_table_becomes_a_sequence_and_a_bad_order_books_nothing() {
    let shell = Shell::workshop(&[]);
    let window = "2040-03-05 08:00,2040-03-06 08:00";
    shell.write("steps.csv", format!("id,duration,earliest,latest,resources\nb,1h,{window},lathe\na,1h,{window},oven"));
    shell.fails(&format!("insert-order steps.csv {MONDAY}"), 2, &["without a window"]);
    let step =
        |id, after| json!({"id": id, "duration": "1h", "needs": [{"resources": ["oven"]}], "after": [{"id": after}]});
    shell.write("cycle.json", json!({"tasks": [step("hen", "egg"), step("egg", "hen")]}).to_string());
    shell.fails("insert-order cycle.json", 2, &["hen", "egg"]);
    shell.write("empty.json", "{}");
    shell.fails("insert-order empty.json", 2, &["has no tasks"]);
    assert!(shell.bookings("").is_empty());

    let last = &shell.json("insert-order steps.csv --sequence axle --pin")["reservations"][1];
    assert_eq!([&last["order"], &last["after"][0]["id"]], ["axle", "b"]);
    assert_eq!(last["interval"]["start"], "2040-03-05T09:00:00Z");
    assert!(last["task"].is_null());
}

#[test]
fn gaps_are_listed_and_drawn_as_not_held() {
    let shell = overnight();
    assert_has(&shell.ok("bookings long"), &["NOT HELD", "fitter    2040-03-05 16:00+00:00  2040-03-06 08:00+00:00"]);
    let chart = shell.ok("show fitter mill-1 --width 59");
    assert_has(&chart, &[&format!("fitter ▐long{}{}▐▓▓▓\n", "▓".repeat(11), "╱".repeat(32))]);
    assert_has(&chart, &[&format!("mill-1 ▐long{}\n", "▓".repeat(47))]);
    assert_eq!(shell.ok("show fitter --svg -").matches("<title>long").count(), 2);

    assert_has(&shell.ok("reschedule long --from '2040-03-09 14:00' -r mill-2 --instead-of mill-1"), &["03-12 16:00"]);
    let loan = "reserve fitter --from '2040-03-16 15:00' --to '2040-03-19 09:00'";
    shell.fails(loan, 3, &["is down"]);
    assert_has(&shell.ok(&format!("{loan} --pausable")), &["(2h with 1 pause)"]);
}

#[test]
fn exports_and_backups_hold_nothing_in_a_gap() {
    let shell = overnight();
    shell.ok("export all.csv");
    assert_has(&text_of(&shell, "all.csv"), &["pausable"]);
    shell.ok("export all.ics");
    let calendar = text_of(&shell, "all.ics");
    assert_has(&calendar, &["DTEND:20400305T160000Z", "DTSTART:20400306T080000Z", "slotwise\r\n", "slotwise.2\r\n"]);

    shell.ok("backup all.backup");
    shell.ok("restore all.backup -n restored");
    assert_eq!(shell.bookings("-n restored"), shell.bookings(""));

    let free = || ["fitter", "mill-1"].map(|name| shell.json(&format!("query {name} {MONDAY}"))["free"].clone());
    let before = free();
    shell.ok("release long");
    shell.ok("import all.csv");
    assert_eq!(free(), before);
}

#[test]
fn charts_tell_which_bars_are_one_order() {
    let shell = Shell::workshop(&[]);
    shell.ok(&format!("insert-order '{}' {MONDAY}", sample("order.json")));
    shell.ok("insert lathe --for 3h --after turn --id pin --order <axle>");
    assert_has(&shell.ok("show"), &["Aturn", "Amill", "Aharden", "Bpin", "orders:   A gearbox   B <axle>"]);
    assert_has(&shell.ok("show --order <axle>"), &["10:00+00:00 to 2040-03-05 13:00", "Apin", "▐mill"]);
    let svg = shell.ok("show --svg -");
    assert_has(&svg, &["order &lt;axle&gt;"]);
    assert_eq!(svg.matches("hsl(30,").count(), 3 + 1, "three steps, and the legend");
    shell.fails("show --order nothing", 4, &["no order"]);
}

fn write_plan(shell: &Shell, tasks: &[(&str, &str, &str)]) {
    let window = json!({"start": "2040-03-05 08:00", "end": "2040-03-05 18:00"});
    let task = |&(id, duration, fields): &(&str, &str, &str)| {
        format!(
            r#"{{"id": "{id}", "duration": "{duration}", "windows": [{window}], "needs": [{{"resources": ["saw"]}}]{fields}}}"#
        )
    };
    let tasks = Vec::from_iter(tasks.iter().map(task)).join(",");
    shell.write("plan.json", format!(r#"{{"resources": [{{"name": "saw"}}], "tasks": [{tasks}]}}"#));
}

#[test]
fn a_plan_says_which_step_kept_an_order_out_and_takes_new_terms() {
    let shell = Shell::new();
    shell.ok("resources add saw");
    shell.ok("reserve saw --from '2040-03-05 12:00' --for 1h");
    write_plan(&shell, &[("a", "1h", ""), ("long", "8h", ""), ("next", "1h", r#", "after": [{"id": "long"}]"#)]);
    assert_has(&shell.ok("plan plan.json --max-iterations 50"), &["Placed 1 of 3", "depends on \"long\""]);

    write_plan(&shell, &[("a", "2h", "")]);
    shell.fails("plan plan.json", 3, &["\"a\""]);
    assert_eq!(shell.json("plan plan.json --update-existing")["placed"][0]["task"]["duration"], "7200s");
}

#[test]
fn a_plan_with_an_objective_reports_its_end_bound_and_lateness() {
    let shell = Shell::without_server();
    write_plan(&shell, &[("a", "2h", ""), ("b", "1h", r#", "due": "2040-03-05 08:30", "weight": 2"#)]);
    let summary = shell.ok("plan plan.json --objective makespan --time-limit 1m");
    assert_has(&summary, &["ends at 2040-03-05 11:00+00:00, and no schedule ends sooner", "no schedule is better"]);
    assert_has(&shell.ok("plan plan.json --objective lateness --max-iterations 200"), &["weighted lateness is 1h."]);
    shell.fails("plan plan.json --objective cheap", 2, &["makespan"]);
}
