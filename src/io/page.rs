//! A report as one self-contained HTML page.

use std::fmt::Write;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::atomic::write_file;
use super::failure::Coded;
use crate::error::Result;
use crate::numerics::{figure, quantile};
use crate::solver::field::Field;
use crate::solver::illustration::{Shading, View};
use crate::solver::progress::Progress;
use crate::solver::report::Report;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>pdhg report</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 80rem; margin: 2rem auto; padding: 0 1rem; color: #222; background: #fff }
h1 { font-size: 1.4rem; overflow-wrap: anywhere }
.warning { border-left: 4px solid #d55e00; background: #fdf1e7; padding: .5rem 1rem }
.row { display: grid; grid-template-columns: repeat(auto-fit, minmax(20rem, 1fr)); gap: 1rem; align-items: start; margin: 1rem 0 }
figure { margin: 0 } img { width: 100%; max-height: 40rem; object-fit: contain; image-rendering: pixelated }
svg { width: 100%; max-width: 40rem; font-size: 13px } polyline { fill: none; stroke-width: 2 }
small { color: #666 } table { border-collapse: collapse } th { text-align: left; font-weight: normal; color: #666; padding-right: 2rem }
</style>
"#;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#009e73"];
/// The colour of a sample that is missing or left out.
const MISSING: [u8; 3] = [204, 121, 167];
/// The share of the samples at each end that is shown as black or as white.
const SATURATED: f64 = 0.001;

/// Writes a page with a section for each title and report: its warnings, its figures, and what
/// [`Settings::illustrate`](crate::Settings::illustrate) has kept. The page needs no other file, and runs no script.
///
/// ```no_run
/// use pdhg::{Device, Rof, Settings, Solver, io::Image, io::save_report};
///
/// let settings = Settings::default().illustrate(true);
/// let image = Image::open("noisy.png", &settings)?;
/// let solution = Solver::new(&Device::auto()).settings(settings).solve(&Rof::new(&image)?)?;
/// save_report("report.html", &[("noisy.png", &solution.report)])?;
/// # Ok::<(), pdhg::Error>(())
/// ```
pub fn save_report(path: impl AsRef<Path>, sections: &[(&str, &Report)]) -> Result<()> {
    write_file(path.as_ref(), |out| {
        out.write_all(HEAD.as_bytes())?;
        for (title, report) in sections {
            out.write_all(section(title, report)?.as_bytes())?;
        }
        Ok(out.write_all(b"</html>\n")?)
    })
}

/// `text` as it must be written for a browser to show it as it is.
fn escaped(text: &str) -> String {
    let mut html = String::new();
    for character in text.chars() {
        match character {
            '&' | '<' | '>' | '"' | '\'' => html += &format!("&#{};", u32::from(character)),
            _ if character.is_control() => html.push(char::REPLACEMENT_CHARACTER),
            _ => html.push(character),
        }
    }
    html
}

fn section(title: &str, report: &Report) -> Coded<String> {
    let mut html = format!("<h1>{}</h1>\n", escaped(title));
    let warnings = report.all_warnings();
    if warnings.is_empty() {
        html += "<p>There are no warnings.</p>\n";
    }
    for warning in warnings {
        writeln!(html, r#"<p class="warning">Warning: {}</p>"#, escaped(&warning))?;
    }
    for note in &report.notes {
        writeln!(html, "<p>Note: {}</p>", escaped(note))?;
    }
    html += r#"<div class="row">"#;
    for view in &report.views {
        let result = report.views.get(1).filter(|_| view.shading == Shading::LikeResult);
        let (height, width, _) = view.pixels.dim();
        let shown = if height.min(width) > 1 {
            picture(view, result.unwrap_or(view))?
        } else {
            signal(view)?
        };
        let about = match view.shading {
            Shading::Signed => "What the result leaves unexplained. It should look like noise.",
            Shading::Logarithmic => "Magnitudes, on a logarithmic scale.",
            _ => "",
        };
        writeln!(
            html,
            "<figure>{shown}<figcaption>{} <small>{height}×{width}. {about}</small></figcaption></figure>",
            view.name
        )?;
    }
    html += "</div>\n";
    if !report.views.is_empty() {
        html += "<p><small>Of a large input, this is the middle of one slice. Missing samples are pink.</small></p>\n";
    }
    writeln!(
        html,
        r#"<div class="row"><figure>{}<figcaption>Convergence</figcaption></figure><table>"#,
        convergence(&report.history.moments)?
    )?;
    for (name, field) in report.fields() {
        let text = match field {
            Field::Flag(flag) => flag.to_string(),
            Field::Count(count) => count.to_string(),
            Field::Number(number) if number.is_finite() => figure(number),
            Field::Text(text) => escaped(&text),
            _ => continue,
        };
        writeln!(html, "<tr><th>{name}</th><td>{text}</td></tr>")?;
    }
    Ok(html + "</table></div>\n")
}

/// An `img` of `view`, with black and white where `like` has them.
fn picture(view: &View, like: &View) -> Coded<String> {
    let level = |value: &f32| match view.shading {
        Shading::Logarithmic => f64::from(value.abs()).max(f64::MIN_POSITIVE).ln(),
        _ => f64::from(*value),
    };
    let [mut black, mut white] =
        [SATURATED, 1.0 - SATURATED].map(|share| quantile(like.pixels.iter().map(level), share));
    if view.shading == Shading::Signed {
        white = white.max(-black);
        black = -white;
    }
    let shade = |value: &f32| {
        (255.0 * if black < white { (level(value) - black) / (white - black) } else { 0.5 }).round()
            as u8
    };
    let (height, width, channels) = view.pixels.dim();
    let colours = view.pixels.rows().into_iter().flat_map(|pixel| {
        match pixel.iter().any(|value| value.is_nan()) {
            true => MISSING,
            false => [0, 1, 2].map(|channel| shade(&pixel[channel % channels])),
        }
    });
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&colours.collect::<Vec<_>>())?;
    writer.finish()?;
    Ok(format!(
        r#"<img alt="{}" src="data:image/png;base64,{}">"#,
        view.name,
        BASE64_STANDARD.encode(bytes)
    ))
}

/// A name, and points.
type Curve = (&'static str, Vec<[f64; 2]>);

/// A view of one row or column, as a curve.
fn signal(view: &View) -> Coded<String> {
    let values = view.pixels.rows().into_iter().map(|pixel| f64::from(pixel[0]));
    chart(
        &[("", values.enumerate().map(|(at, value)| [at as f64, value]).collect())],
        "sample",
        None,
    )
}

fn convergence(moments: &[Progress]) -> Coded<String> {
    let curve = |name: &'static str, value: fn(&Progress) -> Option<f64>| {
        let points = moments
            .iter()
            .filter_map(|moment| Some([moment.iteration as f64, value(moment)?.log10()]));
        (name, points.collect())
    };
    let curves = [
        curve("error", |moment| moment.error),
        curve("primal residual", |moment| Some(moment.primal_residual)),
        curve("dual residual", |moment| Some(moment.dual_residual)),
    ];
    chart(&curves, "iteration", Some("1e"))
}

/// An `svg` of `curves`. With a `prefix`, whole values of y get lines and labels.
fn chart(curves: &[Curve], along: &str, prefix: Option<&str>) -> Coded<String> {
    let finite = |points: &[[f64; 2]]| {
        points.iter().copied().filter(|point| point[1].is_finite()).collect::<Vec<_>>()
    };
    let points = || curves.iter().flat_map(|(_, points)| finite(points));
    let last = points().fold(1.0, |last, point| point[0].max(last));
    let low = points().map(|point| point[1]).reduce(f64::min).unwrap_or(0.0).floor();
    let high = points().fold(low + 1.0, |high, point| point[1].max(high)).ceil();
    let place =
        |[x, y]: [f64; 2]| [50.0 + 440.0 * x / last, 270.0 - 240.0 * (y - low) / (high - low)];
    let mut svg = String::from(r#"<svg viewBox="0 0 500 300" role="img">"#);
    if let Some(prefix) = prefix {
        for power in (low as i32..=high as i32).step_by((high - low) as usize / 10 + 1) {
            let [_, y] = place([0.0, power.into()]);
            write!(
                svg,
                r##"<path d="M50 {y:.1}h440" stroke="#ddd"/><text x="44" y="{:.1}" text-anchor="end">{prefix}{power}</text>"##,
                y + 4.0
            )?;
        }
    }
    write!(
        svg,
        r#"<text x="50" y="290">0</text><text x="270" y="290" text-anchor="middle">{along}</text><text x="490" y="290" text-anchor="end">{last}</text>"#
    )?;
    for (index, ((name, points), colour)) in curves.iter().zip(COLOURS).enumerate() {
        let places: Vec<String> =
            finite(points).into_iter().map(place).map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        write!(
            svg,
            r#"<polyline points="{}" stroke="{colour}"/><text x="{}" y="16" fill="{colour}">{name}</text>"#,
            places.join(" "),
            50 + 140 * index
        )?;
    }
    Ok(svg + "</svg>")
}
