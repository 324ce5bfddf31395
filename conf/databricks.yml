# A Databricks bundle: elect seeds every Monday from the last 30 days of edges, on serverless compute.
# From this folder: databricks bundle deploy --var edges=main.crm.messages ...
bundle:
  name: spark-voterank

variables:
  edges:
    description: The edge table, with the columns src, dst and sent_at
  seeds:
    description: The table to write
  work_dir:
    description: A folder in a volume, for staging

sync:
  paths:
    - ..

artifacts:
  wheel:
    type: whl
    path: ..
    build: python -m build --wheel

resources:
  jobs:
    weekly_seeds:
      name: Weekly VoteRank seeds
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: "0 0 5 ? * MON"
        timezone_id: UTC
      environments:
        - environment_key: default
          spec:
            environment_version: "3"
            dependencies:
              - ../dist/*.whl
      tasks:
        - task_key: select
          environment_key: default
          max_retries: 1
          python_wheel_task:
            package_name: spark_voterank
            entry_point: spark-voterank
            parameters:
              - select
              - table:${var.edges}
              - --strict
              - --directed
              - --top=100
              - --time-column=sent_at
              - --since=30d
              - --work-dir=${var.work_dir}
              - --output=table:${var.seeds}
              - --overwrite
              - --log-json
