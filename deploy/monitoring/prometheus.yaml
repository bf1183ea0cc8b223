# For the Prometheus of the Compose file, where a service's name stands for all of its containers.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [/tmp/rules.yaml]
scrape_configs:
  - job_name: varsmith-coordinator
    dns_sd_configs: [{names: [coordinator], type: A, port: 9464}]
  - job_name: varsmith-worker
    dns_sd_configs: [{names: [worker], type: A, port: 9464}]
