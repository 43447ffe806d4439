-- The log says what some of the writes change. Its fields are in the state, so it is lost with
-- the versions or not at all, and a process that knows nothing of it leaves it alone.
--
--   LOG            how many entries there have been
--   LOG:n          the last entry whose number is n modulo LOG_SLOTS
--   LOG=target     how many rises of the target's version have an entry

local function count(name)
  local value = redis.call('HGET', key, name) or '0'
  if not string.find(value, '^%d+$') then
    reset()
    return 0
  end
  return tonumber(value)
end

local function slot(number)
  return string.format('%s:%d', LOG, number % LOG_SLOTS)
end

