//! HTTP/1.0 by hand, so that a test decides every header, and an answer ends with its connection.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::history::PATIENCE;

/// An answer whose body is read as it comes.
pub struct HttpAnswer {
    pub status: u16,
    pub body: BufReader<TcpStream>,
    headers: Vec<String>,
}

impl HttpAnswer {
    pub fn read_from(socket: TcpStream) -> HttpAnswer {
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut body = BufReader::new(socket);
        let headers: Vec<_> = (&mut body).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        HttpAnswer { status: headers[0][9..12].parse().unwrap(), body, headers }
    }

    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn bytes(mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.body.read_to_end(&mut bytes).unwrap();
        bytes
    }

    pub fn json(self) -> Value {
        serde_json::from_slice(&self.bytes()).unwrap()
    }

    /// A stream of JSON values, one to a line.
    pub fn json_lines(self) -> impl Iterator<Item = Value> {
        self.body.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
    }
}

/// `request` is a verb and a path. Each header is a whole line.
pub fn http_request(address: &str, request: &str, headers: &[&str], body: &[u8]) -> HttpAnswer {
    let mut socket = TcpStream::connect(address).unwrap();
    let headers: String = headers.iter().flat_map(|header| [header, "\r\n"]).collect();
    let head = format!("{request} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n", body.len());
    // A server that refuses a request may answer before it has all been sent.
    socket.write_all(&[head.as_bytes(), body].concat()).ok();
    HttpAnswer::read_from(socket)
}

/// The status and the body.
pub fn http_get(address: &str, path: &str, headers: &[&str]) -> (u16, String) {
    let answer = http_request(address, &format!("GET {path}"), headers, &[]);
    (answer.status, String::from_utf8(answer.bytes()).unwrap())
}
