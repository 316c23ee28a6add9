# shellcheck shell=bash disable=SC2154 # The script `cluster` sets the variables.
# Sourced by `cluster`: writes the configuration files of its daemons.

write_cluster_config() {
  cat >"$KUBECONFIG" <<END
apiVersion: v1
kind: Config
current-context: test
clusters: [{name: test, cluster: {server: "https://127.0.0.1:6443", certificate-authority: $run/cert}}]
users: [{name: admin, user: {client-certificate: $run/cert, client-key: $run/key}}]
contexts: [{name: test, context: {cluster: test, user: admin}}]
END
  cat >"$run/cni/10-pods.conflist" <<END
{"cniVersion": "1.0.0", "name": "pods", "plugins": [
  {"type": "bridge", "bridge": "cni0", "isGateway": true, "hairpinMode": true,
   "ipam": {"type": "host-local", "subnet": "10.244.0.0/24", "routes": [{"dst": "0.0.0.0/0"}]}},
  {"type": "portmap", "capabilities": {"portMappings": true}}]}
END
  # Root may lack CAP_SYS_RESOURCE, so nothing here asks for a lower OOM score.
  cat >"$run/containerd.toml" <<END
version = 2
root = "$run/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "standin.test/pause:1"
restrict_oom_score_adj = true
cni = { bin_dir = "$kube/cni/usr/lib/cni", conf_dir = "$run/cni" }
END
  cat >"$run/kubelet.yaml" <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix://$CONTAINERD_ADDRESS
authentication: {x509: {clientCAFile: $run/cert}}
tlsCertFile: $run/cert
tlsPrivateKeyFile: $run/key
cgroupDriver: cgroupfs
failSwapOn: false
oomScoreAdj: 0
maxOpenFiles: $(ulimit -Hn)
clusterDNS: [$node]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: $run/volume-plugins
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 100Mi, nodefs.available: 0%, imagefs.available: 0%}
END
  cat >"$run/Corefile" <<END
.:53 {
  bind $node
  errors
  ready 127.0.0.1:8181
  kubernetes cluster.local in-addr.arpa {
    kubeconfig $KUBECONFIG test
    pods insecure
  }
}
END
  cat >"$run/storage.yaml" <<END
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: local, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}
provisioner: kubernetes.io/host-path
END
}
