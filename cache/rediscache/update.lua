-- ARGV[2] is "check" to make sure that the state is this server's own: one from a
-- snapshot, or from a former primary, may lack writes.
--
-- The rest are writes, in fives: the id; the lease in milliseconds, or 0 at the end;
-- the schema's stamp when it began; its targets; and its record for the log, or nothing.
-- Returns the schema's stamp from before all this.

if ARGV[2] == 'check' then
  if redis.call('HGET', key, 'run') ~= runID() then
    reset()
  elseif redis.call('PTTL', key) < STATE_TTL / 2 then
    redis.call('PEXPIRE', key, STATE_TTL)
  end
end

local version = load('schema').version
local schema = epoch .. ':' .. version
for i = 3, #ARGV, 5 do
  local id, lease, targets, record = ARGV[i], tonumber(ARGV[i + 1]), ARGV[i + 3], ARGV[i + 4]
  -- The entry goes first: a script that fails is not rolled back.
  if record ~= '' then
    local number = count(LOG) + 1
    local entry = string.format('%d %s %s %s ', number, lease > 0 and 'start' or 'end', id, schema) .. record
    redis.call('HSET', key, slot(number), entry, LOG, string.format('%d', number))
  end
  if lease == 0 and ARGV[i + 2] ~= schema then
    -- It may have met a trigger or a cascade that its process did not know of.
    targets = targets .. ' all'
  end
  for name in string.gmatch(targets, '%S+') do
    local target = load(name, id)
    if lease > 0 then
      target.writes[id] = now + lease
    else
      target.version = target.version + 1
    end
    save(name, target)
    if lease == 0 and record ~= '' and name ~= 'all' then
      local field = LOG .. '=' .. name
      redis.call('HSET', key, field, string.format('%d', count(field) + 1))
    end
  end
end
return schema
