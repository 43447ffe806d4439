-- ARGV[2] and ARGV[3] are the epoch and the number of the last entry that the caller has, and
-- ARGV[4] is how many more it wants at most. The rest are targets: "schema", "all" and tables.
--
-- Returns the two parts of their stamp; a stamp of the rises that have no entry; the writes
-- under way; the epoch; the number of the last entry; and the entries that the caller lacks,
-- all or none. Returns nothing while "schema" or "all" is being written.

local began, from = epoch, tonumber(ARGV[3])
local versions, unlogged, writing = {epoch}, {epoch}, {}
for i = 5, #ARGV do
  local target, isTable = load(ARGV[i]), i > 6
  for id in pairs(target.writes) do
    if not isTable then
      return {}
    end
    writing[#writing + 1] = id
  end
  local logged = isTable and target.version > 0 and count(LOG .. '=' .. ARGV[i]) or 0
  versions[i - 3], unlogged[i - 3] = target.version, target.version - logged
end

local head = count(LOG)
if ARGV[2] == epoch and from > head then
  reset() -- the state has gone back in time
end
if epoch ~= began then
  return {}
end

local function stamp(list)
  return string.sub(redis.sha1hex(table.concat(list, ' ')), 1, 24)
end
local reply = {epoch .. ':' .. versions[2], stamp(versions), stamp(unlogged), table.concat(writing, ' '), epoch, string.format('%d', head)}
if ARGV[2] == epoch and head - from <= tonumber(ARGV[4]) then
  local fixed, bytes = #reply, 0
  for number = from + 1, head do
    local entry = redis.call('HGET', key, slot(number)) or ''
    bytes = bytes + #entry
    if bytes > TAIL_BYTES then
      return {unpack(reply, 1, fixed)}
    end
    reply[#reply + 1] = entry
  end
end
return reply
