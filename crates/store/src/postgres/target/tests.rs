use tokio_postgres::config::SslMode;

use super::*;

fn parse(url: &str, variables: &[(&str, &str)]) -> Result<Target> {
    let environment = |name: &str| variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.into());
    Target::parse_in(url, &environment, None)
}

fn refusal(url: &str, variables: &[(&str, &str)]) -> String {
    parse(url, variables).err().unwrap_or_else(|| panic!("{url} was accepted")).to_string()
}

/// The user, password, hosts and database.
fn login(url: &str, variables: &[(&str, &str)]) -> String {
    let Target { config, hosts, .. } = parse(url, variables).unwrap();
    let password = String::from_utf8_lossy(config.get_password().unwrap_or(b"-"));
    let hosts = Vec::from_iter(hosts.iter().map(Host::to_string)).join(",");
    format!("{} {password} {hosts} {}", config.get_user().unwrap(), config.get_dbname().unwrap())
}

#[test]
fn the_password_is_never_shown() {
    for url in ["postgres://u:hunter2@db:5/x", "postgres://u:a@hunter2@db:5/x", "postgres://db:5/x?password=hunter2"] {
        assert_eq!(Target::parse(url).unwrap().to_string(), "PostgreSQL at db:5");
    }
    for url in ["postgres://u:hunter2@db:port/x", "postgres://db?hunter2=1", "hunter2"] {
        assert!(!Target::parse(url).err().unwrap().to_string().contains("hunter2"));
    }
}

#[test]
fn no_part_of_an_unescaped_password_is_shown() {
    let marks = ["", "@", "/", "?", "&", "=", ":", ",", "[", "%", "#"];
    for first in marks {
        for second in marks {
            for third in marks {
                let password = format!("secret{first}secret{second}secret{third}secret");
                let urls = [
                    format!("postgres://u:{password}@db:5/x?sslmode=require"),
                    format!("postgres://u@db:5/x?password={password}"),
                    format!("postgres://db?password={password}"),
                ];
                for url in urls {
                    let shown = parse(&url, &[]).map_or_else(|error| error.to_string(), |target| target.to_string());
                    assert!(!shown.contains("secret"), "{url} gives: {shown}");
                }
            }
        }
    }
}

#[test]
fn urls_are_read_as_libpq_reads_them() {
    let cases = [
        ("postgresql://u:p%40%2F@db/x%20y", "u p@/ db:5432 x y"),
        ("postgres://u:a/b?c@db", "u a/b?c db:5432 u"),
        ("postgres://u:a?b=c@db", "u a?b=c db:5432 u"),
        ("postgres://u@a:1,[::1],b:3/x", "u - a:1,[::1]:5432,b:3 x"),
        ("postgres://u@/x", "u - /var/run/postgresql:5432 x"),
        ("postgres://u@%2Frun%2Fpg:7/x", "u - /run/pg:7 x"),
        ("postgres:///x?host=/run/pg,b&port=7&user=me@corp&password=a@b", "me@corp a@b /run/pg:7,b:7 x"),
        ("postgres://u:p@a:1/x?host=b&port=2&user=v&dbname=y", "v p b:2 y"),
        ("postgres://u@:7/x?hostaddr=127.0.0.1,::1", "u - 127.0.0.1:7,[::1]:7 x"),
        ("postgres://db/x@y?user=u", "u - db:5432 x@y"),
    ];
    for (url, expected) in cases {
        assert_eq!(login(url, &[]), expected, "{url}");
    }
}

#[test]
fn variables_give_only_what_the_url_leaves_out() {
    let variables = [("PGUSER", "v"), ("PGPASSWORD", "q"), ("PGHOST", "b"), ("PGPORT", "2"), ("PGDATABASE", "y")];
    assert_eq!(login("postgres://", &variables), "v q b:2 y");
    assert_eq!(login("postgres://u@a/x", &variables), "u q a:2 x");
    assert_eq!(login("postgres://u:p@a:1/x", &variables), "u p a:1 x");
}

#[test]
fn no_variable_weakens_the_tls_that_a_url_asks_for() {
    let attempts =
        |query: &str, variable| parse(&format!("postgres://u@db?{query}"), &[variable]).unwrap().tls.attempts;
    for query in ["sslmode=require", "sslrootcert=ca.pem", "sslrootcert=system", "ssl=true", "requiressl=1"] {
        assert_eq!(attempts(query, ("PGSSLMODE", "disable")), [SslMode::Require], "{query}");
    }
    for variable in [("PGSSLMODE", "verify-ca"), ("PGREQUIRESSL", "1"), ("PGSSLROOTCERT", "system")] {
        assert_eq!(attempts("", variable), [SslMode::Require], "{variable:?}");
    }
}

#[test]
fn what_is_refused_is_named() {
    let queries = [
        "sslmode=",
        "sslmode=strict",
        "sslmode",
        "sslrootcert=system&sslmode=prefer",
        "sslnegotiation=direct",
        "ssl_max_protocol_version=TLSv1.1",
        "sslcertmode=require",
        "sslpassword=x",
        "target_session_attrs=standby",
        "gssencmode=require",
        "require_auth=scram-sha-256",
        "service=x",
        "replication=database",
        "connect_timeout=soon",
        "port=0",
        "port=1,2",
        "hostaddr=db",
        "hostaddr=127.0.0.1,127.0.0.2",
        "host=%40abstract",
        "currentSchema=x",
    ];
    for query in queries {
        let message = refusal(&format!("postgres://u:p@db/x?{query}"), &[]);
        assert!(message.contains(query.split('=').next().unwrap()), "{query} gives: {message}");
    }
    for variable in ["PGSSLMODE", "PGPORT", "PGSERVICE", "PGREQUIREPEER"] {
        assert!(refusal("postgres://u@db/x", &[(variable, "x")]).contains(variable));
    }
}
