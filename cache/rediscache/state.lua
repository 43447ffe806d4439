-- The start of each script. KEYS[1] is a hash with all of a namespace's state, so
-- that Redis can lose it only whole. ARGV[1] is a random text.
--
-- A target is "schema", "all" or a table. Its field holds
--
--   version tick last id:deadline ...
--
-- Each id is a write under way. Its version rises when one ends or runs out. A write
-- that ran out may still commit, so the version then rises again at each tick,
-- until last. Times are in milliseconds, by this server's clock.

local key = KEYS[1]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local epoch = redis.pcall('HGET', key, 'epoch')

local function runID()
  return string.match(redis.call('INFO', 'server'), 'run_id:(%x+)')
end

local function save(name, target)
  local value = string.format('%d %d %d', target.version, target.tick, target.last)
  for id, deadline in pairs(target.writes) do
    value = value .. string.format(' %s:%d', id, deadline)
  end
  redis.call('HSET', key, name, value)
end

-- A new epoch voids every stamp. Writes under way may have been lost with the old
-- one, so everything changes once more when they would have run out.
local function reset()
  local run = runID()
  epoch = string.sub(redis.sha1hex(ARGV[1] .. time[1] .. '.' .. time[2]), 1, 20)
  redis.call('DEL', key)
  redis.call('HSET', key, 'epoch', epoch, 'run', run)
  redis.call('PEXPIRE', key, STATE_TTL)
  save('all', {version = 0, tick = now + LEASE, last = now + LEASE, writes = {}})
end

-- Brings a target up to date and returns it, without the write of the given id.
local function load(name, without)
  local value = redis.call('HGET', key, name) or '0 0 0'
  local version, tick, last, writes = string.match(value, '^(%d+) (%d+) (%d+)(.*)$')
  if not version then
    reset()
    return load(name, without)
  end
  local target = {version = tonumber(version), tick = tonumber(tick), last = tonumber(last), writes = {}}
  local changed = target.tick > 0 and now >= target.tick
  for id, deadline in string.gmatch(writes, ' (%w+):(%d+)') do
    if id == without then
      -- Its owner is alive, however late.
    elseif tonumber(deadline) > now then
      target.writes[id] = tonumber(deadline)
    else
      changed = true
      if id ~= RECOVERY then
        target.last = math.max(target.last, deadline + LINGER)
      end
    end
  end
  if changed then
    target.version = target.version + 1
    target.tick = now < target.last and math.min(now + TICK, target.last) or 0
    save(name, target)
  end
  return target
end

if type(epoch) ~= 'string' then
  reset()
end
