// Runs in an offline page when it opens, and at each move of a control or click on the map. `page.py` supplies the names used here.
if (cb_obj.event_name == "tap") {
  markers.forEach((slider, side) => {
    const at = [cb_obj.x, cb_obj.y][side]
    slider.value = edges[side].slice(1, -1).filter((edge) => edge < at).length
  })
}
const field = fields[Number(colour.value)]
const slice = stops.reduce((number, [control, count]) => number * count + Number(control.value), 0)
const place = markers.map((slider) => slider.value)
const [width, height = 1] = centres.map((values) => values.length)
const size = width * height
const digits = (value) => (Number.isNaN(value) ? "none" : String(Number(value.toPrecision(6))))
const cell = (values) => values[slice * size + (place[1] ?? 0) * width + place[0]]

// The image's pixels are evenly spaced on the screen, which the cells need not be.
const image = (values) => {
  const [columns, rows] = pixels
  const shown = new values.constructor(rows.length * columns.length, [rows.length, columns.length])
  let next = 0
  for (const row of rows) for (const column of columns) shown[next++] = values[slice * size + row * width + column]
  return [shown]
}

for (const [slider, caption, texts] of captions) caption.text = texts[slider.value]
for (const each of fields) {
  each.figures.forEach((figure, number) => {
    figure.visible = each === field && (each.figures.length == 1 || number == slice)
  })
}
if (!markers.includes(cb_obj)) {
  for (const [source, values] of field.images) source.data = {...source.data, image: image(values)}
  for (const [source, across, up, lines] of curves) source.data = {[across]: lines[slice][0], [up]: lines[slice][1]}
  legend.text = field.legends[slice]
  notes.text = remarks[slice]
}
const point = place.map((index, side) => centres[side][index])
for (const [source, across, up] of chosen) {
  source.data = point.length == 2 ? {[across]: [point[0]], [up]: [point[1]]} : {...source.data, [across]: [point[0], point[0]]}
}
const readings = fields.map(({words, values, classes}) => `${words}: <b>${classes?.[cell(values)] ?? digits(cell(values))}</b>`)
readout.text = `<p>At the chosen point, ${readings.join("; ")}</p>`
