//! The planner's board, and the routes under `/timeline/` that only it uses. They only read: it writes through the API.

mod changes;
mod lookup;
mod scan;
mod shapes;
mod steps;
mod view;
mod viewer;

use std::sync::Arc;

use axum::middleware::map_response;
use axum::response::Response;
use axum::routing::get;
use axum::{Extension, Router};
use http::HeaderValue;
use http::header::{self, HeaderName};
use tokio::sync::Semaphore;

use super::Site;

/// Views that are worked out at once. Others wait, so that onlookers cannot crowd out calls.
const MAX_VIEWS: usize = 2;
/// Likewise for searches, which have turns of their own so that they do not hold up views.
const MAX_SCANS: usize = 2;
/// Well under the limit of HTTP connections, so that open pages cannot lock out the probes.
const MAX_LIVE_PAGES: usize = 128;

/// Nothing inline, nothing from elsewhere, and no way to turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(HeaderName, &str); 4] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::CACHE_CONTROL, "no-store"),
];

/// The path, media type and text of each file. They hold no data, so they need no token: the page has to ask for it.
macro_rules! assets {
    ($($kind:literal: $($name:literal)*;)*) => {
        [$($((
            concat!("/assets/", $name),
            concat!($kind, "; charset=utf-8"),
            include_str!(concat!("../../../assets/", $name)),
        ),)*)*]
    };
}

pub fn routes() -> Router<Site> {
    let index = ("/", "text/html; charset=utf-8", include_str!("../../../assets/index.html"));
    let assets = assets! {
        "image/svg+xml": "icon.svg";
        "text/css": "panels.css" "style.css";
        "text/javascript": "activity.js" "api.js" "board.js" "details.js" "dom.js" "facts.js" "filters.js"
            "gestures.js" "inspector.js" "keys.js" "loader.js" "main.js" "palette.js" "rows.js"
            "scene.js" "search.js" "selection.js" "time.js" "toolbar.js" "view.js";
        "text/javascript": "chart/bars.js" "chart/chart.js" "chart/ghosts.js" "chart/layout.js" "chart/links.js"
            "chart/pen.js";
        "text/javascript": "edit/batch.js" "edit/changes.js" "edit/dock.js" "edit/drafting.js" "edit/improve.js"
            "edit/insert.js" "edit/proposal.js" "edit/rpc.js";
    };
    let scans = Extension(Arc::new(Semaphore::new(MAX_SCANS)));
    let data = Router::new()
        .route("/timeline/access", get(lookup::access))
        .route("/timeline/namespaces", get(lookup::namespaces))
        .route("/timeline/resources", get(lookup::resources))
        .route("/timeline/reservation", get(lookup::reservation))
        .route("/timeline/order", get(lookup::order))
        .route("/timeline/orders", get(scan::orders).layer(scans.clone()))
        .route("/timeline/search", get(scan::search).layer(scans))
        .route("/timeline/busy", get(lookup::busy))
        .route("/timeline/view", get(view::view).layer(Extension(Arc::new(Semaphore::new(MAX_VIEWS)))))
        .route("/timeline/changes", get(changes::follow).layer(Extension(Arc::new(Semaphore::new(MAX_LIVE_PAGES)))));
    let add_file = |router: Router<Site>, (path, kind, text): (&str, &'static str, &'static str)| {
        router.route(path, get(move || async move { ([(header::CONTENT_TYPE, kind)], text) }))
    };
    assets.into_iter().chain([index]).fold(data, add_file).layer(map_response(with_headers))
}

async fn with_headers(mut response: Response) -> Response {
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
