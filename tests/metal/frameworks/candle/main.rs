//! `candle [TOKENS]`: a Llama-style decoder on candle's Metal back end.

use anyhow::{Context, Result, ensure};
use candle_core::{Device, Module, Tensor};
use candle_nn::{Embedding, Linear, RmsNorm, ops, rotary_emb};

const LAYERS: usize = 12;
const HEADS: usize = 4;
const HEAD_WIDTH: usize = 64;
const WIDTH: usize = HEADS * HEAD_WIDTH;
const HIDDEN_WIDTH: usize = 1024;
const VOCABULARY: usize = 2048;

fn main() -> Result<()> {
    let tokens: usize = std::env::args().nth(1).map_or(Ok(4), |text| text.parse()).context("usage: candle [TOKENS]")?;
    let device = Device::new_metal(0)?;
    let embedding = Embedding::new(weights(&[VOCABULARY, WIDTH], &device)?, WIDTH);
    let mut layers = (0..LAYERS).map(|_| Layer::new(&device)).collect::<Result<Vec<_>>>()?;
    let final_norm = norm(&device)?;
    let output = linear(WIDTH, VOCABULARY, &device)?;

    for position in 0..tokens {
        // The stand-in's kernels compute nothing of use, so the next token does not depend on the logits.
        let token = Tensor::new(&[[(position % VOCABULARY) as u32]], &device)?;
        let rotation = Rotation::at(position, &device)?;
        let mut state = embedding.forward(&token)?;
        for layer in &mut layers {
            state = layer.forward(&state, &rotation)?;
        }
        let logits = output.forward(&final_norm.forward(&state)?)?.flatten_all()?.to_vec1::<f32>()?;
        ensure!(logits.len() == VOCABULARY, "token {position} has {} logits", logits.len());
    }
    Ok(())
}

fn weights(shape: &[usize], device: &Device) -> Result<Tensor> {
    Ok(Tensor::from_vec(vec![0.01f32; shape.iter().product()], shape, device)?)
}

fn linear(inputs: usize, outputs: usize, device: &Device) -> Result<Linear> {
    Ok(Linear::new(weights(&[outputs, inputs], device)?, None))
}

fn norm(device: &Device) -> Result<RmsNorm> {
    Ok(RmsNorm::new(weights(&[WIDTH], device)?, 1e-5))
}

/// The rotary embedding of one position.
struct Rotation {
    cos: Tensor,
    sin: Tensor,
}

impl Rotation {
    fn at(position: usize, device: &Device) -> Result<Self> {
        let pairs = HEAD_WIDTH / 2;
        let angles = (0..pairs).map(|pair| position as f32 / 10_000f32.powf(pair as f32 / pairs as f32));
        let angles = Tensor::from_iter(angles, device)?.unsqueeze(0)?;
        Ok(Self { cos: angles.cos()?, sin: angles.sin()? })
    }

    fn apply(&self, heads: &Tensor) -> Result<Tensor> {
        Ok(rotary_emb::rope(heads, &self.cos, &self.sin)?)
    }
}

/// The keys or the values of every token so far.
#[derive(Default)]
struct Cache {
    earlier: Option<Tensor>,
}

impl Cache {
    fn append(&mut self, new: Tensor) -> Result<Tensor> {
        let all = match &self.earlier {
            Some(earlier) => Tensor::cat(&[earlier, &new], 2)?,
            None => new,
        };
        self.earlier = Some(all.clone());
        Ok(all)
    }
}

struct Layer {
    attention_norm: RmsNorm,
    query: Linear,
    key: Linear,
    value: Linear,
    merge: Linear,
    keys: Cache,
    values: Cache,
    feed_forward_norm: RmsNorm,
    gate: Linear,
    up: Linear,
    down: Linear,
}

impl Layer {
    fn new(device: &Device) -> Result<Self> {
        Ok(Self {
            attention_norm: norm(device)?,
            query: linear(WIDTH, WIDTH, device)?,
            key: linear(WIDTH, WIDTH, device)?,
            value: linear(WIDTH, WIDTH, device)?,
            merge: linear(WIDTH, WIDTH, device)?,
            keys: Cache::default(),
            values: Cache::default(),
            feed_forward_norm: norm(device)?,
            gate: linear(WIDTH, HIDDEN_WIDTH, device)?,
            up: linear(WIDTH, HIDDEN_WIDTH, device)?,
            down: linear(HIDDEN_WIDTH, WIDTH, device)?,
        })
    }

    fn forward(&mut self, state: &Tensor, rotation: &Rotation) -> Result<Tensor> {
        let state = (state + self.attend(state, rotation)?)?;
        Ok((&state + self.feed_forward(&state)?)?)
    }

    fn attend(&mut self, state: &Tensor, rotation: &Rotation) -> Result<Tensor> {
        let input = self.attention_norm.forward(state)?;
        let heads = |projection: &Linear| projection.forward(&input)?.reshape((1, HEADS, 1, HEAD_WIDTH));
        let query = rotation.apply(&heads(&self.query)?)?;
        let keys = self.keys.append(rotation.apply(&heads(&self.key)?)?)?;
        let values = self.values.append(heads(&self.value)?)?;
        let scores = (query.matmul(&keys.t()?)? / (HEAD_WIDTH as f64).sqrt())?;
        let mixed = ops::softmax_last_dim(&scores)?.matmul(&values)?;
        Ok(self.merge.forward(&mixed.reshape((1, 1, WIDTH))?)?)
    }

    fn feed_forward(&self, state: &Tensor) -> Result<Tensor> {
        let input = self.feed_forward_norm.forward(state)?;
        let hidden = (ops::silu(&self.gate.forward(&input)?)? * self.up.forward(&input)?)?;
        Ok(self.down.forward(&hidden)?)
    }
}
