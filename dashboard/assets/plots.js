// Puts a frame's numbers into the Bokeh plots. Nothing here is sent back to the server.

export function unpack(text) {
  const bytes = atob(text)
  const buffer = new Uint8Array(bytes.length)
  for (let i = 0; i < bytes.length; i++) buffer[i] = bytes.charCodeAt(i)
  return new Float32Array(buffer.buffer)
}

const DESIGN_REM_PIXELS = 16

export function remPixels() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize)
}

export class Plots {
  constructor(bokehDocument) {
    this.document = bokehDocument
    this.models = new Map()
    this.scaleLines()
    addEventListener("resize", () => this.scaleLines())
  }

  /** Builds each root's view in the element whose data-plot names it. */
  async mount() {
    const places = this.document.roots().map((root) => document.querySelector(`[data-plot="${root.name}"]`))
    await Bokeh.embed.add_document_standalone(this.document, document.createElement("div"), places)
  }

  /** Lines thicken with the screen, as the text does. */
  scaleLines() {
    const scale = Math.max(1, remPixels() / DESIGN_REM_PIXELS)
    for (const {glyph} of this.document.roots().flatMap((root) => root.renderers ?? [])) {
      if (glyph.type !== "Line") continue
      glyph.designWidth ??= glyph.line_width.value ?? glyph.line_width
      glyph.setv({line_width: glyph.designWidth * scale}, {sync: false})
    }
  }

  model(name) {
    if (!this.models.has(name)) this.models.set(name, this.document.get_model_by_name(name))
    return this.models.get(name)
  }

  setColumns(name, data) {
    const source = this.model(name)
    // Assigning `data` would compare the old columns with the new and search both for models.
    Object.assign(source.data, data)
    source.change.emit()
  }

  setPacked(name, packed) {
    this.setColumns(name, Object.fromEntries(Object.entries(packed).map(([column, text]) => [column, unpack(text)])))
  }

  setRange(name, [start, end]) {
    this.model(name).setv({start, end}, {sync: false})
  }
}
