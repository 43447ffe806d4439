-- ARGV[2] and on are targets, "schema" first. Returns the two parts of their stamp,
-- or nothing while one of them is being written.

local began = epoch
local versions = {epoch}
for i = 2, #ARGV do
  local target = load(ARGV[i])
  if next(target.writes) or epoch ~= began then
    return {}
  end
  versions[i] = target.version
end
return {epoch .. ':' .. versions[2], string.sub(redis.sha1hex(table.concat(versions, ' ')), 1, 24)}
