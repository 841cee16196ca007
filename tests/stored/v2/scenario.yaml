format_version: 1
extends: osl
name: stored
estimators: [{mine: hybrid.safetensors}, measured]
gait: {files: gait.json}
seeds: 1
strides: 1
