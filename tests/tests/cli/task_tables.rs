//! Tables of orders, and of the resources that they run on.

use serde_json::{Value, json};

use crate::shell::{Shell, assert_has, sample};

const WEEK: &str = "2040-03-05,2040-03-10";

fn shop() -> Shell {
    let shell = Shell::new();
    shell.write(
        "shop.csv",
        "name,class,shift,zone,first day,outages\n\
         anna,fitter,Mon-Fri 8-16,Europe/Berlin,2040-01-01,2040-03-05 08:00..09:00\n\
         mill-1,mill\nmill-2,mill\nsaw,saw\n\"R&D lab\",lab\n\"oven, large\",oven\na=b,odd\n",
    );
    shell.fails("import shop.csv", 0, &["the shifts go on for a year"]);
    shell
}

#[track_caller]
fn plan(shell: &Shell, table: &str, notes: &[&str]) {
    shell.write("tasks.csv", table.replace("WEEK", WEEK));
    shell.fails("plan tasks.csv", 0, notes);
}

fn get(shell: &Shell, id: &str) -> Value {
    shell.json(&format!("bookings '{id}'"))["reservation"].take()
}

fn claimed(booking: &Value) -> Vec<&str> {
    booking["claims"].as_array().unwrap().iter().map(|claim| claim["resource"].as_str().unwrap()).collect()
}

#[test]
fn resources_have_shifts_and_outages_that_a_second_import_replaces() {
    let shell = shop();
    let first_free = || shell.json("query anna --from 2040-03-05 --for 1d")["free"][0].take();
    assert_eq!(first_free(), json!({"start": "2040-03-05T08:00:00Z", "end": "2040-03-05T15:00:00Z"}));
    assert_has(&shell.ok("import shop.csv"), &["7 there already"]);
    shell.ok("outage anna --from '2040-03-05 14:00' --for 1h");
    shell.write("shop.csv", "name,shift,outages\nanna,Mon-Fri 7-16,\n");
    shell.ok("import shop.csv");
    assert_eq!(first_free(), json!({"start": "2040-03-05T06:00:00Z", "end": "2040-03-05T14:00:00Z"}));
}

#[test]
fn needs_are_names_selectors_or_several_and_an_exact_name_beats_every_sign() {
    let shell = shop();
    let needs: [(&str, &[&str]); 7] = [
        ("class=saw", &["saw"]),
        ("class=fitter & saw", &["anna", "saw"]),
        ("saw&mill-2|mill-1", &["saw", "mill-2"]),
        ("R&D lab", &["R&D lab"]),
        ("R&D lab & a=b", &["R&D lab", "a=b"]),
        ("oven, large", &["oven, large"]),
        ("a=b|saw", &["a=b"]),
    ];
    for (index, (cell, expected)) in needs.into_iter().enumerate() {
        plan(&shell, &format!("id,duration,earliest,latest,resources\nt{index},1h,WEEK,\"{cell}\"\n"), &[]);
        assert_eq!(claimed(&get(&shell, &format!("t{index}"))), expected, "{cell}");
        shell.ok(&format!("release t{index}"));
    }
    for (cell, problem) in [
        ("mill-1, saw", "write \"mill-1|saw\" for any one of them, or \"mill-1 & saw\" for all at once"),
        ("class=mil", "did you mean \"class=mill\"?"),
        ("saw &", "a name is empty"),
    ] {
        shell.write("tasks.csv", format!("id,duration,earliest,latest,resources\nt,1h,{WEEK},\"{cell}\"\n"));
        shell.fails("plan tasks.csv", 2, &["row 2, column resources", problem]);
    }
}

#[test]
fn a_plan_without_a_server_says_which_resources_it_made_up() {
    let shell = Shell::without_server();
    let header = "id,duration,earliest,latest,resources\n";
    plan(&shell, &format!("{header}a,1h,WEEK,R&D lab\nb,1h,WEEK,saw & anna\n"), &[": \"R&D lab\", \"saw\", \"anna\""]);
    shell.write("tasks.csv", format!("{header}a,1h,{WEEK},\"mill-1, lathe\"\n"));
    shell.fails("plan tasks.csv", 2, &["mill-1|lathe", "mill-1 & lathe"]);
}

#[test]
fn steps_are_linked_in_order_of_their_numbers_and_alternatives_have_their_own_durations() {
    let shell = shop();
    let table = "Order,Step,Machine,Duration,Earliest,Due,Lag,Weight,Pausable\n\
        gate,20,mill-1,5h,2040-03-05,,30m,,\n\
        gate,20,mill-2,2h,2040-03-05,,,,\n\
        gate,5,saw,1h,2040-03-05,,,,\n\
        gate,100,anna,10h,2040-03-05,2040-03-06,,3,yes\n";
    shell.write("tasks.csv", table);
    shell.fails("plan tasks.csv --objective lateness --max-iterations 200", 0, &["a year after it is due"]);
    let milling = get(&shell, "gate-20");
    assert_eq!(milling["after"], json!([{"id": "gate-5", "lag": "1800s"}]));
    assert_eq!(milling["task"]["needs"][0]["options"][1]["duration"], "7200s");
    let fitting = get(&shell, "gate-100");
    assert_eq!((&fitting["order"], &fitting["after"][0]["id"]), (&json!("gate"), &json!("gate-20")));
    assert_eq!((&fitting["task"]["weight"], &fitting["pausable"]), (&json!(3), &json!(true)));

    let row = "gate-100,anna,2040-03-05T08:00:00+00:00,2040-03-06T10:00:00+00:00,1,0,,,yes,gate,2040-03-06T00:00:00+00:00,10h";
    assert_has(&shell.ok("export"), &["teardown,pausable,order,due,lateness\r\n", row]);
    assert_has(&shell.ok("plan tasks.csv"), &["Placed 3 of 3"]);
}

#[test]
fn after_names_tasks_of_the_table_or_bookings() {
    let shell = shop();
    shell.ok("reserve saw --from 2040-03-06 --for 1h --id delivery");
    let table = "id,duration,earliest,latest,resources,predecessors\n\
        a,1h,WEEK,saw,delivery\nb,1h,WEEK,saw,a\nc,1h,WEEK,saw,\"a, b\"\n";
    shell.write("tasks.csv", table.replace("WEEK", WEEK).replace("a, b", "a, bb"));
    shell.fails("plan tasks.csv", 2, &["row 4", "has the id \"bb\""]);
    plan(&shell, table, &["\"predecessors\" as after"]);
    assert_eq!(get(&shell, "c")["interval"]["start"], "2040-03-06T03:00:00Z");
}

#[test]
fn notes_of_the_users_own_stay_notes() {
    let shell = shop();
    let table = "id,duration,earliest,latest,resources,order,weight,after,step\n\
        a,1h,WEEK,saw,4711,12,lunch,cut\nb,1h,WEEK,saw,4711,3,,paint\n";
    plan(&shell, table, &["\"after\" is not read as after", "\"order\" is not read as order: that counts only beside"]);
    let booking = get(&shell, "a");
    assert_eq!(booking["labels"], json!({"order": "4711", "weight": "12", "after": "lunch", "step": "cut"}));
    assert_eq!(
        (&booking["order"], &booking["after"], &booking["task"]["weight"]),
        (&json!(""), &json!([]), &Value::Null)
    );
}

#[test]
fn the_sample_orders_fit() {
    let plan = format!("plan '{}' --resources '{}' -z Europe/Berlin", sample("orders.csv"), sample("workshop.csv"));
    assert_has(&Shell::without_server().ok(&plan), &["Placed 9 of 9"]);
}

#[test]
fn rows_that_merge_without_an_id_are_noted_and_a_needed_column_is_not_dropped() {
    let shell = shop();
    let table = "order,step,duration,earliest,latest,resources\nA,1,1h,WEEK,mill-1\nA,1,2h,WEEK,mill-2\n";
    plan(&shell, table, &["row 3 was read as another way to do \"A-1\""]);
    shell.write("tasks.csv", "id,duration,earliest,due,resources\nt,1h,2040-03-05,asap,saw\n");
    shell.fails("plan tasks.csv", 2, &["needs latest or due", "\"asap\""]);
}

#[test]
fn outages_take_the_order_of_day_and_month_from_each_other() {
    let shell = Shell::new();
    shell.write("shop.csv", "name,outages\na,03/04/2027 09:00..12:00\nb,03/14/2027 09:00..12:00\n");
    shell.ok("import shop.csv");
    assert_eq!(shell.json("resources get a")["resource"]["down"][0]["interval"]["start"], "2027-03-04T09:00:00Z");
}
