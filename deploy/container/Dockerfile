# From the top of a clone: docker build -f deploy/container/Dockerfile -t kappax .
# The engine is compiled for the building machine's processor, so build on the kind that will run it.
FROM debian:12-slim
RUN apt-get update -q && apt-get install -qy --no-install-recommends python3-venv ca-certificates
ENV PATH=/opt/kappax/bin:$PATH KAPPAX_CACHE=/opt/kappax-cache
COPY pyproject.toml README.md /source/
COPY pipeline /source/pipeline
COPY mdp_templates /source/mdp_templates
COPY plumed /source/plumed
RUN python3 -m venv /opt/kappax \
    && pip install --no-cache-dir '/source[s3]' \
    && kappax engine install \
    && chmod -R a+rX /opt/kappax-cache \
    && useradd --create-home --uid 1000 kappax
USER 1000
WORKDIR /home/kappax
CMD ["kappax", "--help"]
