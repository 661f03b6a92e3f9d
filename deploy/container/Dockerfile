# From the top of a clone: docker build -f deploy/container/Dockerfile -t kappax .
FROM debian:12-slim
# With the compiler, 'kappax engine install' can fit gmxapi to another kind of processor later.
RUN apt-get update -q \
    && apt-get install -qy --no-install-recommends ca-certificates g++ python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/kappax/bin:$PATH KAPPAX_CACHE=/opt/kappax-cache
COPY pyproject.toml README.md LICENSE* /source/
COPY pipeline /source/pipeline
COPY mdp_templates /source/mdp_templates
COPY plumed /source/plumed
RUN python3 -m venv /opt/kappax \
    && pip install --no-cache-dir '/source[s3]' \
    && useradd --create-home --uid 1000 kappax \
    && install -d -o kappax /opt/kappax-cache
USER 1000
WORKDIR /home/kappax
# Writable by all, since some platforms run an image as a user of their own choosing.
RUN kappax engine install && chmod -R a+rwX /opt/kappax-cache
CMD ["kappax", "--help"]
