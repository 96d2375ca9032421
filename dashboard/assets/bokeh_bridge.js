// The browser's end of the protocol that page_updates.py describes, and the only script that touches Bokeh.
//
// Not public in BokehJS, and so to be checked against each new release: `Bokeh.require("client/connection")`, a
// session's `_connection.socket`, `embed.add_document_standalone` with a place for each root, `setv` with
// `sync: false`, and the `change` signals.

const FRAME_MARK = "~"
const UPDATES_PER_RECEIPT = 10 // a third of what the server sends before it waits for one

export function unpack(text) {
  const bytes = atob(text)
  const buffer = new Uint8Array(bytes.length)
  for (let i = 0; i < bytes.length; i++) buffer[i] = bytes.charCodeAt(i)
  return new Float32Array(buffer.buffer)
}

/** Resolves to a bridge, or rejects if the server gives no session. */
export async function connect(onUpdate, onClose) {
  const url = `${location.origin.replace(/^http/, "ws")}/ws`
  const {pull_session} = Bokeh.require("client/connection")
  const session = await pull_session(url, document.documentElement.dataset.session, location.search.slice(1))
  return new BokehBridge(session, onUpdate, onClose)
}

class BokehBridge {
  #document
  #models = new Map()
  #socket
  #count = 0
  closed = false

  constructor(session, onUpdate, onClose) {
    this.#document = session.document
    this.#socket = session._connection.socket
    const toBokeh = this.#socket.onmessage
    this.#socket.onmessage = (event) => {
      if (typeof event.data !== "string" || !event.data.startsWith(FRAME_MARK)) return toBokeh(event)
      const {count, parts} = JSON.parse(event.data.slice(FRAME_MARK.length))
      this.#count = count
      if (count % UPDATES_PER_RECEIPT === 0) this.sendReceipt()
      onUpdate(parts)
    }
    this.#document.on_event("connection_lost", () => {
      this.closed = true
      onClose()
    })
  }

  #model(name) {
    if (!this.#models.has(name)) this.#models.set(name, this.#document.get_model_by_name(name))
    return this.#models.get(name)
  }

  #send(content) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(FRAME_MARK + JSON.stringify(content))
  }

  sendView(view) {
    this.#send({view})
  }

  sendCommand(command) {
    this.#send({command})
  }

  sendReceipt() {
    this.#send({seen: this.#count})
  }

  /** Builds each root's view in the element whose data-plot names it. */
  async mountPlots() {
    const places = this.#document.roots().map((root) => document.querySelector(`[data-plot="${root.name}"]`))
    await Bokeh.embed.add_document_standalone(this.#document, document.createElement("div"), places)
  }

  /** This and all that follows changes the plots of this browser alone: nothing goes back to the server. */
  set(name, properties) {
    this.#model(name).setv(properties, {sync: false})
  }

  /** `newestS` lets tests and benchmarks tell what a repaint shows. */
  setColumns(name, data, newestS) {
    const source = this.#model(name)
    // Assigning `data` would compare the old columns with the new and search both for models.
    Object.assign(source.data, data)
    source.newestS = newestS
    source.change.emit()
  }

  setPacked(name, packed) {
    this.setColumns(name, Object.fromEntries(Object.entries(packed).map(([column, text]) => [column, unpack(text)])))
  }

  range(name) {
    const {start, end} = this.#model(name)
    return [start, end]
  }

  setRange(name, [start, end]) {
    this.set(name, {start, end})
  }

  onChange(name, act) {
    this.#model(name).change.connect(act)
  }

  scaleLines(scale) {
    for (const {glyph} of this.#document.roots().flatMap((root) => root.renderers ?? [])) {
      if (glyph.type !== "Line") continue
      glyph.designWidth ??= glyph.line_width.value ?? glyph.line_width
      glyph.setv({line_width: glyph.designWidth * scale}, {sync: false})
    }
  }
}
