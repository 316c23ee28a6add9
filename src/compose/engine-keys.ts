/** Compose keys whose value goes as it is into the body of the Engine API's create request. */
export const CONFIG_KEYS = {
  domainname: 'Domainname',
  stdin_open: 'OpenStdin',
  tty: 'Tty',
} as const;

/** The same for the request's `HostConfig`. */
export const HOST_KEYS = {
  annotations: 'Annotations',
  cgroup: 'CgroupnsMode',
  cgroup_parent: 'CgroupParent',
  cpu_count: 'CpuCount',
  cpu_percent: 'CpuPercent',
  cpu_period: 'CpuPeriod',
  cpu_quota: 'CpuQuota',
  cpu_shares: 'CpuShares',
  cpuset: 'CpusetCpus',
  device_cgroup_rules: 'DeviceCgroupRules',
  dns: 'Dns',
  dns_opt: 'DnsOptions',
  dns_search: 'DnsSearch',
  group_add: 'GroupAdd',
  init: 'Init',
  ipc: 'IpcMode',
  isolation: 'Isolation',
  mem_reservation: 'MemoryReservation',
  mem_swappiness: 'MemorySwappiness',
  memswap_limit: 'MemorySwap',
  oom_kill_disable: 'OomKillDisable',
  oom_score_adj: 'OomScoreAdj',
  pid: 'PidMode',
  read_only: 'ReadonlyRootfs',
  runtime: 'Runtime',
  security_opt: 'SecurityOpt',
  storage_opt: 'StorageOpt',
  sysctls: 'Sysctls',
  userns_mode: 'UsernsMode',
  uts: 'UTSMode',
} as const;

/** Compose keys that are container fields by another name. */
export const FIELD_KEYS = {
  cap_add: 'capAdd',
  cap_drop: 'capDrop',
  hostname: 'hostname',
  platform: 'platform',
  privileged: 'privileged',
  stop_signal: 'stopSignal',
  user: 'user',
  working_dir: 'workingDir',
} as const;
