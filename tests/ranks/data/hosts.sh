#!/bin/sh
# Makes two more hosts, 10.77.0.2 and 10.77.0.3, each a network namespace with a cable to this one's bridge, and then runs
# its arguments. It must be started in namespaces of its own, which it leaves to be destroyed. Status 77 means that the
# system does not allow all that.
set_up() {
  mount -t tmpfs none /run && ip link set lo up && hostname first &&
    ip link add eth0 type bridge && ip address add 10.77.0.1/24 dev eth0 && ip link set eth0 up || return
  for host in 2 3; do
    ip netns add 10.77.0.$host && ip link add cable$host type veth peer name eth0 netns 10.77.0.$host &&
      ip link set cable$host master eth0 up && ip -n 10.77.0.$host address add 10.77.0.$host/24 dev eth0 &&
      ip -n 10.77.0.$host link set eth0 up && ip -n 10.77.0.$host link set lo up || return
  done
}
set_up || exit 77

# Open MPI's launcher outlives its job until TCP gives up on a host that is cut off. This makes that a few seconds.
echo 3 > /proc/sys/net/ipv4/tcp_retries2 || exit 77

# This stands in for ssh.
cat > enter <<'END'
#!/bin/sh
host=$1
shift
[ "$host" = 10.77.0.1 ] && exec sh -c "$*"
exec ip netns exec "$host" unshare --uts sh -c "hostname host${host##*.}; $*"
END
chmod +x enter

# A program asks for a cable to be cut by making this file.
(until [ -e cut ]; do sleep 0.05; done; ip link set cable3 nomaster) &
"$@"
