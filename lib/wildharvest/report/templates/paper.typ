// The look of an exported PDF. The text follows it.
#let blue = rgb("#1b4965")
#set document(title: sys.inputs.title)
#set page(paper: "a4", margin: 2cm, footer: context text(7.5pt, luma(80))[
  #sys.inputs.footer #h(1fr) #counter(page).display()
])
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en")
#set smartquote(enabled: false)
#show link: set text(blue)
#show heading: set text(blue)
#show heading: set block(above: 1.3em, below: 0.8em)
#show heading.where(level: 1): it => pagebreak(weak: true) + it

// Pandoc puts each table in a figure, which by default would stay on one page.
#show figure: set block(breakable: true)
#set table(inset: 4pt, stroke: (_, y) => (bottom: if y == 0 { 0.7pt } else { 0.3pt + luma(190) }))
#set table.cell(breakable: false)
#show table: set text(size: 8.5pt)
#show table.cell.where(y: 0): strong
#show table.cell: it => {
  show regex("\S{25,}"): word => word.text.clusters().join(sym.zws)
  it
}

// A picture or an equation is made smaller if it would overrun the page.
#let fitted(body) = layout(room => {
  let size = measure(body)
  let factor = calc.min(1, room.width / calc.max(size.width, 1pt), 20cm / calc.max(size.height, 1pt))
  align(center, scale(factor * 100%, reflow: true, box(width: size.width, body)))
})
#show math.equation.where(block: true): fitted

#let figure-image(body) = block(sticky: true, fitted(body))
#let image-caption(body) = block(below: 1.5em, text(9.5pt, body))
#let table-caption(body) = block(sticky: true, above: 1.5em, below: 0.6em, text(9.5pt, body))
#let table-text(body) = body
#let callout(body) = context {
  let boxed = block.with(width: 100%, inset: 9pt, fill: luma(244), stroke: (left: 2pt + blue))
  boxed(breakable: measure(body, width: 16cm).height > 8cm, body)
}
#let horizontalrule = line(length: 100%)

