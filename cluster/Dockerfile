# The image for cluster/kubernetes.yaml. It has not been built in the project's tests. From the project's folder:
#
#     docker build -f cluster/Dockerfile -t REGISTRY/episweep . && docker push REGISTRY/episweep
FROM python:3.11-slim
COPY pyproject.toml README.md /source/
COPY sweep /source/sweep
COPY scenarios /source/scenarios
RUN pip install --no-cache-dir "/source[s3]" && useradd --create-home sweep
USER sweep
WORKDIR /home/sweep
