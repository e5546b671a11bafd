// Every script takes the state hash and the leases as its first two keys. The epoch and all the tables' clocks are in
// that one hash, so that Redis cannot evict a part of them: without the hash, no entry is valid.

const MOST_TABLES = 10_000;

const COMMON = `
local state, leases = KEYS[1], KEYS[2]
local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function new_epoch(server)
  server = server or redis.call('hget', state, 'server') or ''
  redis.call('del', state)
  redis.call('hset', state, 'epoch', time[1] .. '.' .. time[2], 'clock', 0, 'server', server)
end

-- The latest clock at which one of the tables in ARGV, from this position on, was invalidated.
local function invalidated(first)
  local latest = 0
  for at = first, #ARGV do
    latest = math.max(latest, tonumber(redis.call('hget', state, 'table:' .. ARGV[at]) or 0))
  end
  return latest
end

local function moment()
  return redis.call('hmget', state, 'epoch', 'clock')
end
`;

export const SCRIPTS = {
  /** Gives the server's time. */
  time: `${COMMON} return now`,

  /**
   * Takes a process's id, its lease's end, 1 if it may have missed something, 1 on its first call, the quarantine, and
   * the processes that it knows. Gives the moment, the server's time and the processes.
   */
  renew: `${COMMON}
    local id, ends, missed, first, quarantine = ARGV[1], ARGV[2], ARGV[3] == '1', ARGV[4] == '1', ARGV[5]
    local replication = redis.pcall('info', 'replication')
    -- A replica may be set to take writes, which then reach no one else.
    if type(replication) == 'string' and string.find(replication, 'role:slave') then
      return redis.error_reply('READONLY The server is a replica')
    end
    local server
    if first or missed then
      local info = redis.pcall('info', 'server')
      -- Where the server does not say which run this is, each new process takes it for a new one.
      server = type(info) == 'string' and string.match(info, 'run_id:(%x+)') or id
    end
    local restarted = server and server ~= redis.call('hget', state, 'server')
    local forgotten = not first and not redis.call('zscore', leases, id)
    local departed = redis.call('zcount', leases, '-inf', now - quarantine) > 0
    if missed or restarted or forgotten or departed or redis.call('hexists', state, 'epoch') == 0 then
      new_epoch(server)
    end
    redis.call('zremrangebyscore', leases, '-inf', now - quarantine)
    -- Redis may have lost the leases of processes that have yet to reconnect. They count as silent until they do.
    if restarted or forgotten then
      for at = 6, #ARGV do redis.call('zadd', leases, 'NX', now, ARGV[at]) end
    end
    redis.call('zadd', leases, ends, id)
    return { moment(), now, redis.call('zrange', leases, 0, -1) }`,

  /** Takes a process's id. */
  leave: `return redis.call('zrem', KEYS[2], ARGV[1])`,

  /** Further keys: the region's index and the entry. Takes 1 to mark the entry as used, then its tables. */
  get: `${COMMON}
    redis.call('hdel', state, '') -- A replica refuses this write, and so gives no entry that its primary has outdated.
    local all_heard = redis.call('exists', leases) == 1 and redis.call('zcount', leases, '-inf', now) == 0
    local entry = all_heard and redis.pcall('get', KEYS[4])
    if type(entry) ~= 'string' then return { moment() } end
    if ARGV[1] == '1' then redis.pcall('zadd', KEYS[3], 'XX', time[1] * 1e6 + time[2], KEYS[4]) end
    return { moment(), invalidated(2), entry }`,

  /** The same keys. Takes the entry, its epoch and clock, its time to live and the region's size, then its tables. */
  set: `${COMMON}
    local index, ttl = KEYS[3], ARGV[4]
    if redis.call('hget', state, 'epoch') ~= ARGV[2] or invalidated(6) > tonumber(ARGV[3]) then return 0 end
    redis.call('set', KEYS[4], ARGV[1], 'PX', ttl)
    redis.call('zadd', index, time[1] * 1e6 + time[2], KEYS[4])
    redis.call('pexpire', index, ttl)
    for _ = 1, redis.call('zcard', index) - ARGV[5] do redis.call('del', redis.call('zpopmin', index)[1]) end
    return 1`,

  /** Takes the tables; none stands for all. */
  invalidate: `${COMMON}
    redis.call('hdel', state, '') -- A full server runs a script whose first write needs no memory.
    if #ARGV == 0 or redis.call('hexists', state, 'epoch') == 0 or redis.call('hlen', state) > ${MOST_TABLES} then
      new_epoch()
    else
      local clock = redis.call('hincrby', state, 'clock', 1)
      for _, name in ipairs(ARGV) do redis.call('hset', state, 'table:' .. name, clock) end
    end
    return { moment() }`,
};

export type ScriptName = keyof typeof SCRIPTS;
