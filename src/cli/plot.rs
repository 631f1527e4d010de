//! Curves against iterations, as SVG or PNG. The font is built in.

use std::path::Path;

use pdhg::io::{check_writable, write_file};
use pdhg::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::register_font;

const PANEL: (u32, u32) = (560, 400);
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
/// Longer curves are thinned to about this many points.
const POINTS: usize = 2000;

/// Named curves of positive values, on a logarithmic axis.
pub struct Chart {
    pub title: &'static str,
    pub curves: Vec<(String, Vec<(f64, f64)>)>,
}

fn is_svg(path: &Path) -> Result<bool> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "svg" || extension == "png" => Ok(extension == "svg"),
        _ => Err(Error::file(path, "a plot is SVG or PNG; end its name in .svg or .png")),
    }
}

pub fn check(path: &Path) -> Result<()> {
    is_svg(path).and_then(|_| check_writable(path))
}

/// Draws `charts` side by side.
pub fn save(path: &Path, charts: &[Chart]) -> Result<()> {
    let (svg, size) = (is_svg(path)?, (PANEL.0 * charts.len() as u32, PANEL.1));
    write_file(path, |out| {
        register_font(FONT, FontStyle::Normal, epaint_default_fonts::UBUNTU_LIGHT)
            .map_err(|_| "the font is damaged")?;
        if svg {
            let mut text = String::new();
            draw(SVGBackend::with_string(&mut text, size).into_drawing_area(), charts)?;
            return Ok(out.write_all(text.as_bytes())?);
        }
        let mut pixels = vec![0; 3 * (size.0 * size.1) as usize];
        draw(BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area(), charts)?;
        let mut encoder = png::Encoder::new(out, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    })
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(
    page: DrawingArea<B, Shift>,
    charts: &[Chart],
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    page.fill(&WHITE)?;
    for (area, Chart { title, curves }) in page.split_evenly((1, charts.len())).iter().zip(charts) {
        let logarithms = |points: &[(f64, f64)]| -> Vec<(f64, f64)> {
            let points =
                points.iter().step_by(points.len() / POINTS + 1).map(|&(x, y)| (x, y.log10()));
            points.filter(|(_, y)| y.abs() < 30.0).collect()
        };
        let curves: Vec<_> =
            curves.iter().map(|(name, points)| (name, logarithms(points))).collect();
        let points = || curves.iter().flat_map(|(_, points)| points);
        let last = points().fold(2.0, |last, point| point.0.max(last));
        let low = points().map(|point| point.1).reduce(f64::min).unwrap_or(0.0).floor();
        let high = points().fold(low + 1.0, |high, point| point.1.max(high)).ceil();
        let mut chart = ChartBuilder::on(area)
            .caption(*title, (FONT, 22))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(48)
            .build_cartesian_2d(0.0..last, low..high)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(RGBColor(228, 228, 228))
            .label_style((FONT, 16))
            .x_desc("iteration")
            .x_labels(last.min(6.0) as usize)
            .y_labels((high - low + 1.0).min(10.0) as usize)
            .x_label_formatter(&|x| format!("{x:.0}"))
            .y_label_formatter(&|y| {
                if y.fract() == 0.0 { format!("1e{:.0}", y + 0.0) } else { String::new() }
            })
            .draw()?;
        for ((name, points), colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
            let style = colour.stroke_width(2);
            let series = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            series
                .label(*name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, 16))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(page.present()?)
}
