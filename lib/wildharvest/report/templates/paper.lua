-- For pandoc: hands each block that has a Word style to the function of that name in paper.typ.
function Div(div)
  local style = div.attributes["custom-style"]
  if style then
    div.content:insert(1, pandoc.RawBlock("typst", "#" .. style:lower():gsub(" ", "-") .. "["))
    div.content:insert(pandoc.RawBlock("typst", "]"))
  end
  if div.identifier == "" then
    return div.content
  end
  return div
end
