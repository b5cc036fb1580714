// Ties tick boxes and sliders to their words. A slider counts stops, so a screen reader must be told its value.
for (const {model, slider_el: slider, checkbox_el: box, label_el: words, parent} of Bokeh.index.all_views()) {
  box?.setAttribute("aria-label", model.label)
  if (box) words.onclick = () => box.click()
  if (!slider || !model.tags.length) continue
  const handle = slider.querySelector("[role=slider]"), [label, ...values] = model.tags
  handle.setAttribute("aria-label", label)
  slider.noUiSlider.on("update", ([stop]) => handle.setAttribute("aria-valuetext", values[Math.round(stop)]))
  parent.el.addEventListener("click", () => handle.focus())
}
