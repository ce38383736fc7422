-- Builds and drops trees and strings, so that the collector frees in bursts.
local function tree(depth)
  if depth == 0 then return {} end
  return { tree(depth - 1), tree(depth - 1), label = "node" .. depth }
end
local kept = {}
for round = 1, 60 do
  kept[round % 7] = tree(3 + round % 5)
  local parts = {}
  for i = 1, 40 do parts[i] = string.rep("x", (round * i) % 90) .. i end
  kept[7 + round % 3] = table.concat(parts, ",")
end
print(#kept)
