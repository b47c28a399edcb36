-- A filter for pandoc, on the way to Typst.

local function quoted(text)
  return '"' .. text:gsub('[\\"]', "\\%0") .. '"'
end

-- Typst would make these into dashes, an ellipsis and a soft hyphen.
function Str(word)
  if word.text:find("%-[-?]") or word.text:find("%.%.%.") then
    return pandoc.RawInline("typst", "#" .. quoted(word.text) .. ";")
  end
end

-- Hands each block that has a Word style to the function of that name in paper.typ.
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

-- Pandoc would drop the description.
function Image(image)
  local opening = "#[#set image(alt: " .. quoted(pandoc.utils.stringify(image.caption)) .. ");"
  return { pandoc.RawInline("typst", opening), image, pandoc.RawInline("typst", "]") }
end

return { { Image = Image }, { Str = Str, Div = Div } }
